import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { checkServerIdentity } from 'node:tls';
import { Client, credentials, status, type ChannelCredentials, type ServiceError } from '@grpc/grpc-js';
import { errorMessage, fileError, UsageError, UserError } from '../../common/errors.js';
import { messageType } from '../../compiler/p4/p4runtime.js';
import type { DeviceUrl } from './device-url.js';
import { ANSWER_TIMEOUT_MS, MAX_RESPONSE_BYTES, REQUEST_TIMEOUT_MS } from './limits.js';
import type { Entity, PipelineResponse, Status, StreamMessage, UpdateError } from './messages.js';

/** What a P4 compiler makes of a program. */
export interface CompiledProgram {
  readonly p4info: Uint8Array;
  readonly p4DeviceConfig: Uint8Array;
}

/** A call that failed as a whole. If it was a write, nobody knows what the device did with it. */
class CallError extends UserError {
  constructor(
    message: string,
    readonly code?: status,
  ) {
    super(message);
  }
}

export function describeStatus(code: number, message: string): string {
  return `${status[code] ?? code}${message ? `: ${message}` : ''}`;
}

function encoder(name: string): (message: object) => Buffer {
  const type = messageType(name);
  return (message) => Buffer.from(type.encode(message).finish());
}

export function decoder<T>(name: string): (bytes: Uint8Array) => T {
  const type = messageType(name);
  return (bytes) => type.decode(bytes) as T;
}

export function credentialsFor({ host, tls }: DeviceUrl): ChannelCredentials {
  if (tls === undefined) return credentials.createInsecure();
  const [ca, key, cert] = [tls.ca, tls.key, tls.cert].map((path) => {
    try {
      return path === undefined ? null : readFileSync(path);
    } catch (error) {
      throw fileError('read', path!, error, 2);
    }
  });
  try {
    return credentials.createSsl(ca, key, cert, {
      checkServerIdentity: (_, peer) => checkServerIdentity(host, peer),
    });
  } catch (error) {
    throw new UsageError(
      `the P4 target's ca-file, cert-file or key-file is not valid PEM: ${errorMessage(error)}`,
    );
  }
}

function methodPath(method: string): string {
  return `/p4.v1.P4Runtime/${method}`;
}

/** One spell as a device's primary controller. It is never made again: a new connection takes its place. */
export class Connection {
  /** Resolves, with the reason, once this is no longer the primary. */
  readonly lost: Promise<Error>;
  private readonly client: Client;
  private readonly identity: { deviceId: string; electionId?: { high: string; low: string } };
  private readonly calls = new Set<{ cancel(): void }>();
  private endReason: Error | undefined;
  private announceLoss!: (reason: Error) => void;

  constructor(readonly url: DeviceUrl) {
    this.identity = { deviceId: String(url.deviceId) };
    this.lost = new Promise((resolve) => (this.announceLoss = resolve));
    this.client = new Client(`dns:${url.authority}`, credentialsFor(url), {
      'grpc.max_receive_message_length': MAX_RESPONSE_BYTES,
      'grpc.enable_http_proxy': 0,
      'grpc.service_config_disable_resolution': 1,
      // A shared pool would hand a new connection the back-off of the last one.
      'grpc.use_local_subchannel_pool': 1,
      // TLS allows no address as the server's name. The certificate is still checked against the address.
      ...(url.tls && isIP(url.host) ? { 'grpc.ssl_target_name_override': 'p4runtime.invalid' } : {}),
    });
  }

  /**
   * Resolves once the device has made this its primary controller. A device may keep the stream of a connection that
   * died, and its id with it. Nothing tells that from a live controller, so only the URL's own ids are ever outbid.
   */
  async arbitrate(): Promise<void> {
    const silence = new CallError(`${this.url.text} did not answer within ${ANSWER_TIMEOUT_MS / 1000} s`);
    const timer = setTimeout(() => this.close(silence), ANSWER_TIMEOUT_MS);
    try {
      let id: bigint | undefined = this.url.electionIds[0];
      while (id !== undefined) id = await this.bid(id);
    } finally {
      clearTimeout(timer);
    }
  }

  /** The P4Info of the device's program, if it has one. */
  async p4info(): Promise<Uint8Array | undefined> {
    const request = { deviceId: this.identity.deviceId, responseType: 2 };
    try {
      const { config } = await this.call<PipelineResponse>('GetForwardingPipelineConfig', request);
      return config?.p4info.length ? config.p4info : undefined;
    } catch (error) {
      if ((error as ServiceError).code === status.FAILED_PRECONDITION) return undefined;
      throw this.failure('reading the program', error);
    }
  }

  /** This empties all tables and registers. */
  async setProgram(config: CompiledProgram): Promise<void> {
    const verifyAndCommit = 3;
    await this.call('SetForwardingPipelineConfig', {
      ...this.identity,
      action: verifyAndCommit,
      config,
    }).catch((error: unknown) => {
      throw this.failure('setting the program', error);
    });
  }

  /** Resolves to nothing if all updates were made, and otherwise to the outcome of each. */
  async write(updates: readonly object[]): Promise<UpdateError[] | undefined> {
    try {
      await this.call('Write', { ...this.identity, updates });
      return undefined;
    } catch (error) {
      const trailer = (error as Partial<ServiceError>).metadata?.get('grpc-status-details-bin').at(0);
      const details = trailer instanceof Buffer ? decoder<Status>('Status')(trailer).details : [];
      if (details.length !== updates.length) throw this.failure('a write', error);
      return details.map(({ value }) => value).map(decoder<UpdateError>('Error'));
    }
  }

  async read(entities: readonly object[], timeoutMs = REQUEST_TIMEOUT_MS): Promise<Entity[]> {
    if (this.endReason) throw this.endReason;
    const stream = this.client.makeServerStreamRequest(
      methodPath('Read'),
      encoder('ReadRequest'),
      decoder<{ entities: Entity[] }>('ReadResponse'),
      { deviceId: this.identity.deviceId, entities },
      { deadline: Date.now() + timeoutMs },
    );
    this.calls.add(stream);
    try {
      return ((await stream.toArray()) as { entities: Entity[] }[]).flatMap((response) => response.entities);
    } catch (error) {
      throw this.failure('a read', error);
    } finally {
      this.calls.delete(stream);
    }
  }

  close(reason: Error = new CallError(`the connection to ${this.url.text} was closed`)): void {
    if (this.endReason) return;
    this.endReason = reason;
    for (const call of this.calls) call.cancel();
    this.client.close();
    this.announceLoss(reason);
  }

  /** Resolves to nothing if the id wins, or to a higher one of our own that may. */
  private bid(id: bigint): Promise<bigint | undefined> {
    const [encode, decode] = [encoder('StreamMessage'), decoder<StreamMessage>('StreamMessage')];
    const stream = this.client.makeBidiStreamRequest(methodPath('StreamChannel'), encode, decode);
    this.calls.add(stream);
    this.identity.electionId = { high: String(id >> 64n), low: String(BigInt.asUintN(64, id)) };
    stream.write({ arbitration: this.identity });
    return new Promise((resolve, reject) => {
      let isElected = false;
      const lose = (reason: Error, next = id): void => {
        if (!this.calls.delete(stream)) return;
        stream.cancel();
        if (!isElected && next > id && next <= this.url.electionIds[1]) resolve(next);
        else this.close(reason);
      };
      void this.lost.then(reject);
      stream.on('error', (error: ServiceError) =>
        lose(this.arbitrationError(error, id), error.code === status.INVALID_ARGUMENT ? id + 1n : id),
      );
      stream.on('status', () => lose(new CallError(`${this.url.text} closed the connection`)));
      stream.on('data', ({ arbitration }: StreamMessage) => {
        if (!arbitration) return;
        if (!arbitration.status?.code) {
          isElected = true;
          return resolve(undefined);
        }
        const { high = 0, low = 0 } = arbitration.electionId ?? {};
        const highest = (BigInt(high.toString()) << 64n) | BigInt(low.toString());
        const problem =
          arbitration.status.code === Number(status.NOT_FOUND)
            ? 'has no primary now, but remembers one'
            : 'has made another controller its primary,';
        const remedy = 'to take over, start again with a higher one';
        lose(
          new CallError(`${this.url.text} ${problem} with the election-id ${highest}; ${remedy}`),
          highest,
        );
      });
    });
  }

  private call<T>(method: string, request: object): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.endReason) throw this.endReason;
      const call = this.client.makeUnaryRequest(
        methodPath(method),
        encoder(`${method}Request`),
        decoder<T>(`${method}Response`),
        request,
        { deadline: Date.now() + REQUEST_TIMEOUT_MS },
        (error, response) => {
          this.calls.delete(call);
          if (error) reject(error);
          else resolve(response!);
        },
      );
      this.calls.add(call);
    });
  }

  private failure(activity: string, error: unknown): Error {
    const { code = status.UNKNOWN, details = errorMessage(error) } = error as Partial<ServiceError>;
    return (
      this.endReason ??
      new CallError(`${activity} failed on ${this.url.text}: ${describeStatus(code, details)}`, code)
    );
  }

  private arbitrationError({ code, details }: ServiceError, id: bigint): CallError {
    const { text, deviceId } = this.url;
    const problems: Partial<Record<status, string>> = {
      [status.NOT_FOUND]: `${text} has no device ${deviceId}; add ?device-id=N`,
      [status.INVALID_ARGUMENT]: `${text} refused the election-id ${id}, which another controller or a dead connection may be using; to take over, start again with a higher one`,
    };
    return new CallError(
      `${problems[code] ?? `no connection to ${text}`} (${describeStatus(code, details.trim())})`,
      code,
    );
  }
}
