export interface ControlAddress {
  readonly host: string;
  /** 0 takes any free port. */
  readonly port: number;
}

/** `HOST:PORT`, `[IPV6]:PORT`, or a bare port, which means loopback. */
export function parseControlAddress(text: string): ControlAddress | undefined {
  const [, name, ipv6, port] = /^(?:([\w.-]+):|\[([\da-f:.]+)\]:)?(\d{1,5})$/i.exec(text) ?? [];
  return Number(port) <= 65_535 ? { host: name ?? ipv6 ?? '127.0.0.1', port: Number(port) } : undefined;
}

export function showControlUrl(secure: boolean, { host, port }: ControlAddress): string {
  return `${secure ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${port}`;
}
