import { realpathSync, statSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import { dirname } from 'node:path';
import { errorMessage, UsageError } from '../common/errors.js';
import { type AddressRange, isLoopback, parseAddress } from '../common/ipv4.js';
import { lockFolder } from '../io/journal/folder-lock.js';
import type { ManagedSwitch } from '../switch/switch.js';
import { type ControlAddress, showControlUrl } from './address.js';
import { ApiError, Status } from './api/api-error.js';
import type { EgressRanges } from './compile/jobs.js';
import { Exchange } from './http/exchange.js';
import { Listener, type TlsFiles } from './http/listener.js';
import { portRoutes } from './http/port-routes.js';
import { Router } from './http/router.js';
import { setRoutes } from './http/set-routes.js';
import { statusRoutes } from './http/status-routes.js';
import { ADMIN } from './names.js';
import { ActivityLog } from './observe/activity.js';
import { RequestLog } from './observe/request-log.js';
import { Admission } from './sets/admission.js';
import { Registry } from './sets/registry.js';
import { StateFolder } from './sets/state-folder.js';
import { SymbolCheck } from './sets/symbol-check.js';
import { Tokens } from './tokens.js';

const LOOPBACK: AddressRange = { low: 0x7f00_0000, high: 0x7fff_ffff };

export interface ControlOptions {
  readonly address: ControlAddress;
  /** The folder of stored sets. Without one, sets last until the switch stops. */
  readonly state?: string;
  /** The tokens file, which a reload reads again. Without one, nothing can be changed. */
  readonly tokens?: string;
  /** The default is loopback, and the teams' ranges in the tokens file. */
  readonly allowEgress?: readonly AddressRange[];
  readonly tls?: TlsFiles;
}

export interface Control {
  readonly url: string;
  close(): Promise<void>;
}

export function openStateFolder(path: string, files: ManagedSwitch['files']): StateFolder {
  const folder = new StateFolder(path);
  const real = realpathSync(path);
  const homes = files.map(({ name }) => realpathSync(dirname(name)));
  if (homes.some((home) => home === real || dirname(home) === real))
    throw new UsageError(`--state ${path} holds rule files of the command line; give it a folder of its own`);
  return folder;
}

export function tokenWarnings(
  tokens: Tokens | undefined,
  { tls }: ControlOptions,
  boundAddress: string,
): string[] {
  if (tokens === undefined) return [];
  const { path, isEmpty } = tokens;
  const isLocal = ['::1', 'localhost'].includes(boundAddress) || isLoopback(parseAddress(boundAddress) ?? 0);
  const isExposed = process.platform !== 'win32' && (statSync(path).mode & 0o006) !== 0;
  return [
    ...(isEmpty ? [`${path} has no token, so nobody can change the rules`] : []),
    ...(isExposed ? [`every user of this machine can get at ${path}; run chmod o-rw on it`] : []),
    ...(isLocal || tls
      ? []
      : ['tokens and rules will cross the network in the clear; add --tls-cert and --tls-key']),
  ];
}

export function rangesFor(
  owner: string,
  { allowEgress }: ControlOptions,
  tokens: Tokens | undefined,
): EgressRanges {
  const ofAllTeams = tokens?.rangesOf() ?? [];
  return {
    allowed: allowEgress ?? [LOOPBACK, ...ofAllTeams],
    own: tokens?.rangesOf(owner) ?? [],
    reserved: owner === ADMIN ? [] : ofAllTeams,
  };
}

function createHandler(
  running: ManagedSwitch,
  registry: Registry,
  symbols: SymbolCheck,
  activity: ActivityLog,
  tokens: Tokens | undefined,
): RequestListener {
  const requests = new RequestLog(running);
  const routes = [
    ...setRoutes(registry, symbols),
    ...portRoutes(running),
    ...statusRoutes(running, registry, activity, requests),
  ];
  const router = new Router(routes, tokens, requests);
  return (request, response) => void router.handle(request, response);
}

/** Serves the control API, the metrics and the status page. Resolves once the stored sets are live. */
export async function openControl(running: ManagedSwitch, options: ControlOptions): Promise<Control> {
  if (options.state === undefined) return serve(running, options);
  const unlock = await lockFolder('--state', options.state);
  const control = await serve(running, options).catch((error: unknown) => {
    unlock();
    throw error;
  });
  return { url: control.url, close: () => control.close().finally(unlock) };
}

async function serve(running: ManagedSwitch, options: ControlOptions): Promise<Control> {
  const tokens = options.tokens === undefined ? undefined : new Tokens(options.tokens);
  const folder = options.state === undefined ? undefined : openStateFolder(options.state, running.files);
  const listener = new Listener(options.tls);
  let handle: RequestListener = (request, response) =>
    new Exchange(request, response).refuse(new ApiError(Status.unavailable, 'the switch is starting'));
  const bound = await listener.listen(options.address, (request, response) => handle(request, response));

  const ownSockets = [
    ...running.ownEndpoints.map(({ address, port }) => ({ address: address >>> 0, port })),
    { address: 0, port: bound.port },
  ];
  const { fabricHosts } = running;
  const admission = new Admission(running.format, (owner) => ({
    ...rangesFor(owner, options, tokens),
    ownSockets,
    fabricHosts,
  }));
  const registry = new Registry(running, admission, folder);
  const symbols = new SymbolCheck(running, registry);
  const activity = new ActivityLog(running);
  const close = async (): Promise<void> => {
    activity.close();
    symbols.close();
    await registry.close();
    // The refusals of the changes that were waiting go out first.
    await new Promise(setImmediate);
    listener.close();
  };

  try {
    for (const detail of tokenWarnings(tokens, options, bound.address))
      running.report({
        level: 'warning',
        kind: 'control',
        message: 'the tokens need attention',
        detail,
      });
    if (tokens !== undefined) admission.warmUp();
    running.reloadWith(async (files) => {
      try {
        tokens?.reload();
      } catch (error) {
        const message = 'the tokens file was refused, and the old tokens still hold';
        running.report({ level: 'error', kind: 'control', message, detail: errorMessage(error) });
      }
      await registry.enforceRanges();
      await registry.reload(files);
    });
    await registry.restore();
    await running.leaveJournalledRules();
    handle = createHandler(running, registry, symbols, activity, tokens);
  } catch (error) {
    await close();
    throw error;
  }
  return { url: showControlUrl(options.tls !== undefined, { ...options.address, port: bound.port }), close };
}
