import type { Row } from './row.ts';
import { figure } from './table.ts';

const WIDTH = 760;
const LEFT = 150;
const FULL_BAR = 540;
const LINE = 20;
const OWN = 'ldap-group-proxy';

const text = (x: number, y: number, content: string, attributes = '') =>
  `<text x="${x}" y="${y}" ${attributes}>${content.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;

/** The shares as a bar chart. */
export function chartOf(rows: Row[], caption: string) {
  const shares = rows.filter(({ unit }) => unit === 'share');
  const top = Math.max(1, ...shares.flatMap(({ value, peers = {} }) => [value, ...Object.values(peers)]));
  const xOf = (share: number) => Math.round(LEFT + (share / top) * FULL_BAR);
  const title = 'Throughput, as a share of a plain search';
  const parts = [
    text(16, 28, title, 'font-size="16" font-weight="bold"'),
    text(16, 48, caption, 'fill="#555"'),
    text(16, 66, 'Longer is better. The grey track is 1.0.', 'fill="#555"'),
  ];
  let y = 76;
  for (const { label, value, peers, yardstick = '', connections } of shares) {
    y += LINE + 6;
    const heading = `${label.replaceAll('`', '')}, ${connections} connections, against ${yardstick.toLowerCase()}`;
    parts.push(text(16, y - 6, heading, 'font-weight="bold"'));
    for (const [name, share] of Object.entries({ [OWN]: value, ...peers })) {
      const bar = (end: number, fill: string) =>
        `<rect x="${LEFT}" y="${y}" width="${end - LEFT}" height="15" fill="${fill}"/>`;
      parts.push(
        text(LEFT - 8, y + 12, name.replace(/ \(.*/, ''), 'text-anchor="end"'),
        bar(xOf(1), '#eee'),
        bar(Math.max(LEFT + 1, xOf(share)), name === OWN ? '#1f6fb2' : '#9aa5b1'),
        text(LEFT + FULL_BAR + 8, y + 12, figure(share, 'share')),
      );
      y += LINE;
    }
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + 12}" width="${WIDTH}" font-family="sans-serif" font-size="12">`,
    `<title>${title}</title>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...parts,
    '</svg>\n',
  ].join('\n');
}
