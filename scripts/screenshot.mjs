// Remakes docs/console.png from the demo. It needs a build and Chromium, and looks best with the Inter font installed.
import { pino } from 'pino';
import { startDemo } from '../dist/demo/demo.js';
import { launchChromium } from './chromium.mjs';

const browser = await launchChromium();
const demo = await startDemo({ listen: 'ldap://127.0.0.1:0' }, pino({ level: 'silent' }));
try {
  const page = await browser.newPage({ viewport: { width: 1280, height: 810 }, deviceScaleFactor: 1.5 });
  const view = { dn: 'uid=ann,ou=people,dc=example,dc=com', group: 'cn=staff,ou=groups,dc=example,dc=com' };
  await page.goto(`${demo.consoleUrl}/entry?${new URLSearchParams(view)}`);
  await page.getByLabel('Login name').fill('ann');
  await page.getByLabel('Password').fill('ann');
  await page.keyboard.press('Enter');
  await page.locator('.node.chosen').first().waitFor();
  await page.screenshot({ path: 'docs/console.png', animations: 'disabled' });
} finally {
  await browser.close();
  await demo.close();
}
