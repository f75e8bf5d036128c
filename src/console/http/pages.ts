import { readFile } from 'node:fs/promises';
import { Hono } from 'hono';
import { etag } from 'hono/etag';

/** The build writes them there, so the path holds from src/ and from dist/ alike. */
const ASSETS = new URL('../../../dist/console/assets/', import.meta.url);

const PAGES = ['/', '/entry', '/group', '/try', '/findings', '/status'];
const TYPES = { 'console.js': 'text/javascript', 'console.css': 'text/css', 'icon.svg': 'image/svg+xml' };

/** The files that the browser runs. They hold no directory data, so they need no sign-in. */
export async function pages(): Promise<Hono> {
  const app = new Hono();
  const serve = async (paths: readonly string[], file: string, type: string): Promise<void> => {
    const body = await readFile(new URL(file, ASSETS), 'utf8');
    const headers = { 'content-type': `${type}; charset=utf-8`, 'cache-control': 'no-cache' };
    for (const path of paths) app.get(path, etag(), (context) => context.body(body, 200, headers));
  };
  await serve(PAGES, 'index.html', 'text/html');
  for (const [file, type] of Object.entries(TYPES)) await serve([`/assets/${file}`], file, type);
  return app;
}
