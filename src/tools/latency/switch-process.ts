import { startSwitch } from '../../switch/start-switch.js';
import type { SwitchOptions } from '../../switch/switch.js';
import { hearParent, serveParent, tellParent } from './child.js';

await serveParent(async (options: SwitchOptions) => {
  const running = await startSwitch(options);
  tellParent(running.feeds[0]);
  await Promise.race([hearParent(), running.finished]);
  await running.stop();
});
