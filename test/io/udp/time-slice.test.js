import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { getPriority, release, setPriority } from 'node:os';
import { test } from 'node:test';
import { askForShortSlices } from '#source/io';

const SCHEDULING = '/proc/thread-self/sched';
const slice = () => /se\.slice\s*:\s*(\d+)/.exec(readFileSync(SCHEDULING, 'utf8'))?.[1];
const isRecent = release().localeCompare('6.12', 'en', { numeric: true }) >= 0;
const skip =
  !(isRecent && existsSync(SCHEDULING) && slice()) && 'needs Linux 6.12, and its scheduler’s figures';

test('a thread gets short time slices, and keeps the priority that it was given', { skip }, () => {
  const priority = Math.min(19, getPriority() + 1);
  setPriority(priority);
  askForShortSlices();
  assert.deepEqual([slice(), getPriority()], ['100000', priority]);
});
