import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const filesIn = (folder: string, ending: string) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));
const read = (file: string) => readFileSync(file, 'utf8');
const proseOf = (file: string) => read(file).replace(/^```[\s\S]*?^```/gm, '');
const anchorsOf = (file: string) =>
  [...proseOf(file).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('every link in the manual leads to a file and a heading that exist', () => {
  const broken = ['README.md', 'CONTRIBUTING.md', ...filesIn('docs', '.md')].flatMap((page) =>
    [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      return existsSync(file) && (!anchor || anchorsOf(file).includes(anchor)) ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test('every message in docs/results.md is in the source', () => {
  const source = filesIn('src', '.ts').map(read).join('\n');
  const tables = read('docs/results.md').split('\n## `success`')[1];
  const cells = [...tables.matchAll(/^\| (?:`\w+` \(\d+\) \| )?(`[^|]*) \|/gm)].map(([, cell]) => cell);
  const parts = cells.flatMap((cell) => cell.split('`').filter((_, index) => index % 2 === 1));
  const phrases = parts.flatMap((part) => part.split('…')).map((phrase) => phrase.trim());
  expect(phrases.length).toBeGreaterThan(70);
  expect(phrases.filter((phrase) => phrase.includes(' ') && !source.includes(phrase))).toEqual([]);
});
