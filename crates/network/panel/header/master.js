// The master volume: the `volume` of the patch's output. Several outputs move together and keep their balance.

import { Knob } from "../controls/knob.js";
import { openValueMenu } from "../controls/value-menu.js";
import { byId, configure } from "../dom.js";
import { valueOf } from "../rpc/patch-store.js";
import { clamp } from "../range.js";

/** @import { Binding } from "../controls/knob.js" */
/** @import { Session } from "../rpc/session.js" */

/** In dB. Lower and higher levels can be typed. @type {[number, number]} */
const FADER_RANGE = [-72, 12];

/** @param {Session} session */
export function startMaster(session) {
  const { store } = session;
  const outputs = () => [...store.modules.values()].filter(({ info }) => info.type === "output");
  /** @param {string} module */
  const volumeOf = (module) => ({ module, port: "volume" });
  /** @type {Knob | undefined} */
  let knob;

  const build = () => {
    const param = store.catalog.get("output")?.params.find(({ name }) => name === "volume");
    if (!param) return undefined;
    /** @type {Binding} */
    const binding = {
      label: "Master volume",
      param: { ...param, travel: FADER_RANGE },
      read: () => outputs().map((output) => valueOf(output, param))[0] ?? param.default,
      write: async (value) => {
        const [first, ...others] = outputs();
        if (!first) throw new Error("the patch has no `output` module");
        const offsets = others.map((output) => valueOf(output, param) - valueOf(first, param));
        const level = (await session.set(volumeOf(first.id), value)).value;
        await Promise.all(
          others.map(({ id }, index) => session.set(volumeOf(id), clamp(level + offsets[index], param.min, param.max))),
        );
      },
      openMenu: ({ element }) =>
        openValueMenu(binding, element, outputs().map(({ id }) => ({ session, end: volumeOf(id) }))[0]),
    };
    const made = new Knob(binding);
    byId("master").append(made.element);
    return made;
  };
  store.replaced.listen(() => {
    knob ??= build();
    knob?.refresh();
    if (knob) configure(knob.element, { "aria-disabled": outputs().length === 0 && "true" });
  });
  store.paramChanged.listen(({ port }) => port === "volume" && knob?.refresh());
}
