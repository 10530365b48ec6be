import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeSource, parseSoupUrl } from '#source/common';
import { chooseStream, parseUsers } from '#source/protocols';

const read = (content) => parseUsers(decodeSource('users', content));

test('a users file reads the same however it was saved', () => {
  const text = '# desks\nalice #s3cret tech  # the comment\n\n\tbob\u00a0pw\t2';
  const expected = [
    ['ALICE', { password: '#s3cret', port: 'tech', line: 2 }],
    ['BOB', { password: 'pw', port: '2', line: 4 }],
  ];
  const forms = [
    text,
    `\ufeff${text.replaceAll('\n', '\r\n')}\r\n`,
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    Buffer.from(text, 'utf16le').swap16(),
    Buffer.from(text, 'latin1'),
  ];
  for (const form of forms) assert.deepEqual([...read(form)], expected);
});

test('a wrong users file is refused by its line, and no password is shown', () => {
  for (const [text, reason] of [
    ['al hunter2', /users:1: write USER PASSWORD PORT/],
    ['\nal hunter2hunter2 tech', /users:2: the password is longer than the 10/],
    ['hunter2 al tech', /users:1: the user name is longer than the 6/],
    ['al hunter2é tech', /users:1: the password must be ASCII/],
    ['al hunter2 a\nAL hunter2 b', /users:2: this user has an earlier line/],
    ['# nobody', /has no users/],
  ]) {
    assert.throws(
      () => read(text),
      ({ message, exitStatus }) => reason.test(message) && !message.includes('hunter2') && exitStatus === 2,
    );
  }
});

test('a login reaches a port by its session, and a user reaches one port alone', () => {
  const streams = [
    { port: 'a', session: 'A2' },
    { port: 'b', session: 'B1' },
    { port: 'a', session: 'A1' },
  ];
  const choose = (rules, session, user = '', password = '') => {
    const chosen = chooseStream({ user, password, session }, streams, rules);
    return chosen.session ?? chosen;
  };
  assert.equal(choose({}, 'B1', 'anyone', 'anything'), 'B1');
  assert.equal(choose({}, ''), 'no-such-session');
  assert.equal(choose({ hasOneStream: true }, ''), 'A2');
  const users = read('al pw a\ncy pw gone');
  assert.equal(choose({ users }, '', 'AL', 'pw'), 'A2');
  assert.equal(choose({ users }, 'A1', 'al', 'pw'), 'A1');
  assert.equal(choose({ users }, 'B1', 'al', 'pw'), 'no-such-session');
  assert.equal(choose({ users }, '', 'cy', 'pw'), 'no-such-session');
  for (const [user, password] of [
    ['al', 'pW'],
    ['al', ''],
    ['', ''],
    ['bo', 'pw'],
  ])
    assert.equal(choose({ users, hasOneStream: true }, 'A2', user, password), 'not-authorized');
});

test('a Soup URL has a user and options, and a password in one is refused unseen', () => {
  const { user, host, port, passwordFile, session } = parseSoupUrl(
    'soup://al@Host:9?password-file=/a+b@c&session=S1',
  );
  assert.deepEqual([user, host, port, passwordFile, session], ['al', 'host', 9, '/a+b@c', 'S1']);
  for (const url of [
    'soup://al:hunter2@host:9',
    'soup://al:a@hunter2@host',
    'soup://host:9?password=hunter2',
  ])
    assert.throws(
      () => parseSoupUrl(url),
      ({ message }) => message.includes('password-file') && !message.includes('hunter2'),
    );
  assert.throws(() => parseSoupUrl('soup://host'), /write soup:\/\/\[USER@\]HOST:PORT/);
});
