import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { needs, temporaryFolder } from '../../support/environment.js';
import { runP4c } from './bmv2.js';
import { PROGRAMS, recordDigest } from './programs.js';

for (const [name, text] of Object.entries(PROGRAMS)) {
  test(`p4c takes the program ${name} with no warning`, needs({ tools: ['p4c-bm2-ss'] }), async (t) => {
    const folder = temporaryFolder(t);
    writeFileSync(join(folder, 'switch.p4'), text);
    await runP4c(t, folder);
    recordDigest(name, text);
  });
}
