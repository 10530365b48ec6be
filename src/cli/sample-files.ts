/** The files that the help's examples name, so that the help alone is enough to write one. */
const SAMPLES = {
  'desk.rules': [
    'port desk = udp://127.0.0.1:31001',
    'port bids = udp://127.0.0.1:31002 book   # also learns what becomes of its orders',
    '# A port may also be soup:, nats://HOST:PORT/PREFIX or fabric://HOST,HOST.',
    'stock == GOOGL and avg(price) > 50 : fwd(desk)',
    'stock in (AAPL, MSFT) and side == buy : fwd(bids)',
  ],
  'momentum.rules': [
    'port fast = udp://127.0.0.1:31003   # outside these rules it is TEAM/fast',
    'stock == AAPL and price > avg(price) : fwd(fast)',
  ],
  'run.conf': [
    'rules          = desk.rules',
    'feed           = udp://127.0.0.1:31000   # line A',
    'feed           = udp://127.0.0.1:31010   # line B',
    'serve-rewind   = udp://127.0.0.1:31100',
    'serve-snapshot = soup://127.0.0.1:31300',
    'journal        = journal',
    'control        = 8080',
  ],
  'sites.fabric': [
    'node ny = udp://127.0.0.1:32000   # a switch: run --fabric sites.fabric --node ny',
    'node ld = udp://127.0.0.1:32001',
    'node fr = udp://127.0.0.1:32002',
    'link ny ld',
    'link ld fr',
    'host desk1 = udp://127.0.0.1:31001 at ld',
    'host desk2 = udp://127.0.0.1:31002 at fr',
  ],
  'sites.rules': ['port tech = fabric://desk1,desk2', 'stock in (AAPL, MSFT) : fwd(tech)'],
};

/** What each file that these command lines name might hold, and then the files that those name. */
export function sampleFiles(commandLines: string): string {
  let [named, text] = [commandLines, ''];
  for (const [name, lines] of Object.entries(SAMPLES).reverse()) {
    if (!named.includes(` ${name}`)) continue;
    named += lines.join('\n');
    text = `\n${name} might hold:\n${lines.map((line) => `  ${line}\n`).join('')}${text}`;
  }
  return text;
}
