import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { loadFormat } from '#source/format';
import { message } from '../../support/messages.js';
import { assertSameAsFilter, runP4c, startBmv2, TOOLS } from './bmv2.js';
import { udpFrame } from './frames.js';
import { imageMaker } from './images.js';

test('a format of one message a datagram, with fields that are not whole bytes', TOOLS, async (t) => {
  const format = loadFormat('telemetry');
  const image = imageMaker(t, { format, capacities: { stages: 1, windows: 16, samples: 16 } })(`
    port slow = udp://10.0.0.7:31001
    switch_id == 2 and hop_latency > avg(hop_latency, 4) : fwd(slow)
    flow_destination == 192.168.0.0/16 and ipv4.dstAddr == 239.1.1.0/24 : fwd(storage)
    dropped == 1 or egress_port > 4000 : fwd(alarms)
    traffic_class == 7 and count(tumbling 1ms) == 1 and count(tumbling 60min) > 1 : fwd(slow)
    version == 15 : fwd(slow, storage, alarms)`);
  const bmv2 = await startBmv2(t, (await runP4c(t, image.folder)).json);
  await bmv2.run(image.scripts[0]);
  const hop = (values) => message(format.messages[0].name, values, format);
  const frames = Array.from({ length: 200 }, (_, n) => {
    const values = {
      switch_id: n % 3,
      hop_latency: (n * 7919) % 1000,
      dropped: Number(n % 11 === 0),
      egress_port: (n * 97) % 4096,
    };
    const bytes = hop({ ...values, flow_destination: 0xc0a70000 + n * 1000 });
    return udpFrame(n % 50 === 49 ? bytes.subarray(1) : bytes, { trailer: 'pad' });
  });
  bmv2.send(frames);
  const last = (options) => udpFrame(hop({ version: 15 }), options);
  const packets = await bmv2.collect(image.resources.ports, last);
  assert.ok(
    (await assertSameAsFilter(t, image, [...frames, last()], packets, ['--format', 'telemetry'])) > 100,
  );

  // The format has no time field, so the switch's clock ends the short window between these, and not the long one.
  const forwarded = [];
  for (let round = 0; round < 3; round++) {
    await sleep(5);
    bmv2.send([udpFrame(hop({ traffic_class: 7 }))]);
    const slow = (await bmv2.collect(image.resources.ports, last)).get('slow');
    // A port that has been idle for a second gets a heartbeat too.
    forwarded.push(slow.flatMap((packet) => packet.messages).length - 1);
  }
  assert.deepEqual(forwarded, [0, 1, 1]);
});
