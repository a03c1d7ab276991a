import { watch } from "./feed.js";
import { showConditions } from "./panels/conditions.js";
import { showNotices } from "./panels/notices.js";
import { showOperation } from "./panels/operation.js";
import { showSavings } from "./panels/savings.js";
import { showStatus } from "./panels/status.js";

const PANELS = [showStatus, showNotices, showOperation, showSavings, showConditions];

watch((picture) => {
  for (const show of PANELS) show(picture);
});
