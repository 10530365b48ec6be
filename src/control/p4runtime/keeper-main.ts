// The main module of the thread that talks to a P4 device.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import type { ImageSettings } from '../../compiler/p4/image.js';
import { type PostedError, postError } from '../../switch/posted-error.js';
import { type DeviceNews, Keeper } from './keeper.js';
import type { DeviceOptions } from './load.js';

export interface KeeperSetup {
  readonly options: DeviceOptions;
  readonly settings: ImageSettings;
}

export interface KeeperCall {
  readonly id: number;
  readonly method: keyof Keeper;
  readonly argument: unknown;
}

export interface KeeperAnswer {
  readonly kind: 'answer';
  readonly id: number;
  readonly result?: unknown;
  readonly error?: PostedError;
}

const parent = parentPort as MessagePort;
const tell = (news: DeviceNews | KeeperAnswer): void => parent.postMessage(news);
const { options, settings } = workerData as KeeperSetup;
const keeper = new Keeper(options, settings, tell);

parent.on('message', ({ id, method, argument }: KeeperCall) => {
  keeper[method](argument as never).then(
    (result) => tell({ kind: 'answer', id, result }),
    (error: unknown) => tell({ kind: 'answer', id, error: postError(error) }),
  );
});
