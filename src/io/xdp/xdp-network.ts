import { BatchNetwork } from '../udp/batch/batch-network.js';
import { Descriptor } from '../udp/batch/descriptor.js';
import {
  DEFAULT_BATCH_SIZE,
  DEFAULT_RECEIVE_BUFFER_BYTES,
  type Endpoint,
  type IoKind,
  type ListenOptions,
  type Socket,
} from '../udp/udp.js';
import { Device } from './device.js';
import { findInterface } from './interfaces.js';
import { XdpSocket } from './xdp-socket.js';

/** The batched network, with the feed's lines taken from the interface before the kernel's stack sees them. */
export class XdpNetwork extends BatchNetwork {
  override readonly kind: IoKind = 'xdp';
  private readonly devices = new Map<number, Device>();

  override async listen(endpoint: Endpoint, options: ListenOptions = {}): Promise<Socket> {
    if (!options.isLine) return super.listen(endpoint, options);
    const { libc } = this;
    const { receiveBufferBytes = DEFAULT_RECEIVE_BUFFER_BYTES } = options;
    const found = findInterface(libc, endpoint);
    const device = this.devices.get(found.index) ?? new Device(libc, found, receiveBufferBytes);
    this.devices.set(found.index, device);
    const descriptor = new Descriptor(libc, endpoint, 'listen on').listen(receiveBufferBytes);
    const destination = endpoint.address || found.address;
    const line = await device
      .addLine({ ...endpoint, address: destination, port: descriptor.localPort() })
      .catch((error: unknown) => {
        descriptor.close();
        throw error;
      });
    return this.adopt(
      descriptor,
      endpoint.address,
      this.options.batchSize ?? DEFAULT_BATCH_SIZE,
      (common) => new XdpSocket(libc, descriptor, { ...common, network: this, line, destination }),
    );
  }

  override async close(): Promise<void> {
    await super.close();
    for (const device of this.devices.values()) device.close();
    this.devices.clear();
  }
}
