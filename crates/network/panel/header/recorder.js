// The button that records the server's output to a file in its folder.

import { byId } from "../dom.js";
import { reportFailure, showNotice } from "../overlay/notice.js";

/** @import { Session } from "../rpc/session.js" */

/** @param {number} seconds */
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

/** @param {Session} session */
export function startRecorder(session) {
  const button = byId("record");
  /** The frame at which the recording began, if this page saw it begin. @type {number | undefined} */
  let start;

  session.online.listen(() => (start = undefined));
  session.statusChanged.listen(({ recording, frames, sample_rate }) => {
    if (!recording) start = frames;
    const elapsed = start === undefined ? "Stop" : clock((frames - start) / sample_rate);
    byId("record-label").textContent = recording ? elapsed : "Record";
    button.setAttribute("aria-pressed", String(Boolean(recording)));
    button.title = recording ? `Recording to ${recording}` : "Record to a WAV file in the server's folder";
  });
  const stop = async () => {
    const { file, seconds } = await session.command("record.stop");
    showNotice(`Recorded ${clock(seconds)} to \`${file}\``, button);
  };
  button.addEventListener("click", () =>
    reportFailure(session.status?.recording ? stop() : session.command("record.start"), button),
  );
}
