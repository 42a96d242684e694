// The panel's entry point.

import { startDisplays } from "./displays/displays.js";
import { startMeter } from "./displays/meter.js";
import { byId } from "./dom.js";
import { startLibrary } from "./header/library.js";
import { startMaster } from "./header/master.js";
import { startRecorder } from "./header/recorder.js";
import { startStatus } from "./header/status.js";
import { Session } from "./rpc/session.js";
import { startListening } from "./listen/listen.js";
import { reportFailure } from "./overlay/notice.js";
import { Patcher } from "./patcher/patcher.js";
import { startTools } from "./patcher/tools.js";
import { startComputerKeys } from "./play/computer-keys.js";
import { Notes } from "./play/notes.js";
import { Piano } from "./play/piano.js";
import { startWheels } from "./play/wheels.js";

const session = new Session();
const probe = startDisplays(session);
startTools(session, new Patcher(session, probe));
startStatus(session);
startLibrary(session);
startRecorder(session);
startMaster(session);
startMeter(session);
startListening(session);

const notes = new Notes(session.playing);
startComputerKeys(notes, new Piano(notes));
startWheels(notes);

const panic = byId("panic");
panic.addEventListener("click", () => {
  notes.releaseAll();
  reportFailure(session.playing.call("note.panic"), panic);
});
