import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { jetstream, JetStreamApiCodes, JetStreamApiError, jetstreamManager } from '@nats-io/jetstream';
import { type KV, Kvm } from '@nats-io/kv';
import type { NatsConnection } from '@nats-io/transport-node';
import { errorMessage, UserError } from '../../../common/errors.js';
import { connectNats } from '../../../io/nats/connect.js';
import type { ClusterSettings } from '../cluster-settings.js';
import { ANSWER_MS, RECONNECT_MS, RULES_CHUNK_BYTES } from '../limits.js';
import type { Agreement, Seat, Store } from '../protocol/agreement.js';
import { ClusterUnavailable, type Status } from '../protocol/world.js';
import { within } from './patience.js';
import { decodeAgreement, decodeRules, encodeRules, type SharedRules } from './records.js';

/** The client's own timer would take a stall of this thread for the server's silence, so `within` comes first. */
const CLIENT_PATIENCE = { timeout: 60 * ANSWER_MS };
const KEY = 'agreement';
const CONFLICTS: readonly number[] = [JetStreamApiCodes.StreamWrongLastSequence, 10164];

/** A cluster's bucket in JetStream: the key `agreement`, and each rule set in chunks under `rules.ID.N`. */
export class NatsStore implements Store {
  private kv: KV | undefined = undefined;
  private isConnected = true;

  private constructor(
    private readonly name: string,
    private readonly connection: NatsConnection,
    private readonly hangUp: AbortController,
  ) {
    void this.watch();
  }

  static async open({ name, servers, access }: ClusterSettings): Promise<NatsStore> {
    const hangUp = new AbortController();
    const client = {
      name: `itchswitch cluster ${name}`,
      timeout: 2 * ANSWER_MS,
      maxReconnectAttempts: -1,
      reconnectTimeWait: RECONNECT_MS,
      reconnectJitterTLS: RECONNECT_MS,
      ignoreAuthErrorAbort: true,
      pingInterval: ANSWER_MS,
      maxPingOut: 3,
    };
    try {
      return new NatsStore(
        name,
        await connectNats({ servers, access, hangUp: hangUp.signal, client }),
        hangUp,
      );
    } catch (error) {
      hangUp.abort();
      throw new UserError(
        `--cluster: cannot connect to NATS at ${servers.join(', ')}: ${errorMessage(error)}`,
      );
    }
  }

  /** This host's address on the way to the server. Connecting a UDP socket sends nothing. */
  async localAddress(): Promise<string> {
    const [host, port] = this.connection.getServer().split(':');
    const socket = createSocket('udp4');
    try {
      socket.connect(Number(port), host);
      await once(socket, 'connect');
      return socket.address().address;
    } finally {
      socket.close();
    }
  }

  async read(): ReturnType<Store['read']> {
    const entry = await this.use((kv) => kv.get(KEY));
    const agreement = entry?.operation === 'PUT' ? decodeAgreement(entry.value) : undefined;
    return { agreement, revision: entry?.revision ?? 0 };
  }

  write(agreement: Agreement, revision: number): Promise<boolean> {
    return this.use((kv) =>
      kv.put(KEY, JSON.stringify(agreement), { previousSeq: revision }).then(
        () => true,
        (error: unknown) => {
          if (error instanceof JetStreamApiError && CONFLICTS.includes(error.code)) return false;
          throw error;
        },
      ),
    );
  }

  /** A chunk that is shorter than the others ends the set. */
  async putRules(id: string, rules: SharedRules): Promise<void> {
    const bytes = await encodeRules(rules);
    for (let chunk = 0; chunk * RULES_CHUNK_BYTES <= bytes.length; chunk++) {
      const part = bytes.subarray(chunk * RULES_CHUNK_BYTES, (chunk + 1) * RULES_CHUNK_BYTES);
      await this.use((kv) => kv.put(`rules.${id}.${chunk}`, part)).catch(unavailable);
    }
  }

  /** Undefined if the bucket does not have all of it. */
  async getRules(id: string): Promise<SharedRules | undefined> {
    const parts: Uint8Array[] = [];
    do {
      const entry = await this.use((kv) => kv.get(`rules.${id}.${parts.length}`)).catch(unavailable);
      if (entry?.operation !== 'PUT') return undefined;
      parts.push(entry.value);
    } while (parts[parts.length - 1].length === RULES_CHUNK_BYTES);
    return decodeRules(Buffer.concat(parts));
  }

  /** It leaves no marker behind, as the bucket's own `purge` would. */
  async removeRules(id: string): Promise<void> {
    const { streams } = await jetstreamManager(this.connection, { checkAPI: false, timeout: ANSWER_MS });
    await streams.purge(`KV_${this.bucket}`, { filter: `$KV.${this.bucket}.rules.${id}.*` });
  }

  /** Answers the pings for a seat, until the returned function is called. */
  answerPings({ id }: Seat, status: () => Status): () => void {
    const subscription = this.connection.subscribe(this.subjectOf(id), {
      callback: (error, request) => void (error ?? request.respond(JSON.stringify(status()))),
    });
    return () => subscription.unsubscribe();
  }

  async ping({ id }: Seat): Promise<Status | undefined> {
    if (!this.isConnected) return undefined;
    return within(ANSWER_MS, this.connection.request(this.subjectOf(id), '', CLIENT_PATIENCE))
      .then((reply) => reply.json<Status>())
      .catch(() => undefined);
  }

  async close(): Promise<void> {
    const closed = this.connection.close();
    this.hangUp.abort();
    await closed.catch(() => undefined);
  }

  private get bucket(): string {
    return `itchswitch-${this.name}`;
  }

  private subjectOf(id: string): string {
    return `itchswitch.${this.name}.${id}`;
  }

  private async watch(): Promise<void> {
    for await (const { type } of this.connection.status())
      if (type === 'disconnect' || type === 'reconnect') this.isConnected = type === 'reconnect';
  }

  /** After any failure the bucket is looked up afresh, since the servers may have lost it. */
  private async use<Result>(call: (kv: KV) => Promise<Result>): Promise<Result> {
    if (!this.isConnected) throw new Error('no server is connected');
    if (this.connection.info?.jetstream !== true)
      throw new Error('the server has no JetStream; start it with --jetstream');
    try {
      return await within(ANSWER_MS, call((this.kv ??= await this.openBucket())));
    } catch (error) {
      this.kv = undefined;
      throw error;
    }
  }

  /** Reads go to the stream's leader, since a replica may be behind. */
  private async openBucket(): Promise<KV> {
    const buckets = new Kvm(jetstream(this.connection, CLIENT_PATIENCE));
    const create = (replicas: number): Promise<KV> =>
      within(ANSWER_MS, buckets.create(this.bucket, { replicas, history: 1, allow_direct: false }));
    if (this.connection.info?.cluster === undefined) return create(1);
    return create(3).catch((error: unknown) => {
      if (!(error instanceof JetStreamApiError) || !/peers|replicas/.test(error.message)) throw error;
      throw new Error(`a NATS cluster needs three servers with JetStream (${error.message})`);
    });
  }
}

function unavailable(error: unknown): never {
  throw new ClusterUnavailable(`the cluster cannot reach NATS: ${errorMessage(error)}`);
}
