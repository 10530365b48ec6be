import { chromium } from 'playwright-core';
import { findTool } from './environment.js';

const CHROMIUM_FLAGS =
  '--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync';

export async function openPage(t, url) {
  const browser = await chromium.launch({
    executablePath: findTool('chromium'),
    args: CHROMIUM_FLAGS.split(' '),
    chromiumSandbox: process.getuid?.() !== 0,
  });
  t.after(() => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(60_000);
  const [requests, faults] = [[], []];
  page.on('request', (request) => requests.push(request.url()));
  page.on('pageerror', (error) => faults.push(error.message));
  page.on(
    'console',
    (message) => /Content Security|Trusted/i.test(message.text()) && faults.push(message.text()),
  );
  await page.goto(url);
  const shows = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
  return { page, shows, requests, faults };
}
