import { startCards } from "./cards.js";
import { updateControls } from "./controls.js";
import { startHeader } from "./header.js";
import { node } from "./node.js";
import { startTrends } from "./trends.js";
import { startWire } from "./wire.js";

startHeader();
startTrends();
startCards();
startWire();
node.on("online", updateControls);
node.on("offline", updateControls);
node.connect();
