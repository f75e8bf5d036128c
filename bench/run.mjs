// Runs a TypeScript file of this folder. Node 20 cannot, so the test runner's loader does.
import { createViteServer } from 'vitest/node';

const [file] = process.argv.splice(2, 1);
const server = { middlewareMode: true, hmr: false, ws: false, watch: null };
const loader = await createViteServer({ configFile: false, server, optimizeDeps: { noDiscovery: true } });
try {
  const { main } = await loader.ssrLoadModule(file);
  await main();
} catch (error) {
  console.error(error.stack);
  process.exitCode = 1;
}
// Servers that are still running end with this process.
process.exit();
