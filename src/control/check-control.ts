import { existsSync } from 'node:fs';
import { errorMessage } from '../common/errors.js';
import { type CheckedSwitch, checkFolder } from '../switch/check-switch.js';
import { admit } from './compile/admit.js';
import { type ControlOptions, openStateFolder, rangesFor, tokenWarnings } from './control.js';
import { Listener } from './http/listener.js';
import { SetTable } from './sets/set-table.js';
import { Tokens } from './tokens.js';

/** Throws what the start of the control API would, and returns what it would log and its sets' ports. It opens no socket. */
export async function checkControl(
  { settings, files, ownEndpoints }: CheckedSwitch,
  options: ControlOptions,
): Promise<{ warnings: string[]; ports: string[] }> {
  const { state, tls, address } = options;
  const tokens = options.tokens === undefined ? undefined : new Tokens(options.tokens);
  const warnings = tokenWarnings(tokens, options, address.host).map((text) => `warning: ${text}`);
  // It reads the certificate and its key.
  new Listener(tls);
  if (state !== undefined) checkFolder(state);
  const ports: string[] = [];
  if (state === undefined || !existsSync(state)) return { warnings, ports };

  const table = new SetTable(
    files,
    openStateFolder(state, files).load((stray) => warnings.push(`warning: ${stray}`)),
  );
  const ownSockets = ownEndpoints.map((own) => ({ address: own.address >>> 0, port: own.port }));
  const fabricHosts = settings.fabric?.hosts ?? new Map();
  for (const owner of table.owners()) {
    const complain = (error: unknown): unknown =>
      warnings.push(`warning: a stored set of ${owner} would not be live: ${errorMessage(error)}`);
    const stored = table.ownedBy(owner);
    for (const { error } of stored) if (error !== undefined) complain(error);
    const sets = stored.flatMap(({ name, text }) => (text === undefined ? [] : [{ name, text }]));
    const policy = { ...rangesFor(owner, options, tokens), ownSockets, fabricHosts, taken: [] };
    try {
      const { outlines } = await admit(settings.format, table.scopeOf(owner, sets), policy);
      for (const outline of outlines) for (const { name } of outline.ports) ports.push(name);
    } catch (error) {
      complain(error);
    }
  }
  return { warnings, ports };
}
