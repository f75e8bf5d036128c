import { type OpenDirectory, openDirectory } from '../app/directory.ts';
import type { Settings } from '../config/settings.ts';
import { Progress } from './progress.ts';

/** Loads the groups for one command. It never opens the journal, which a running proxy may hold. */
export async function withDirectory(
  settings: Settings,
  use: (directory: OpenDirectory) => Promise<void>,
): Promise<void> {
  const progress = new Progress(process.stderr);
  progress.show(() => 'Loading groups');
  const directory = await openDirectory(settings).finally(() => progress.clear());
  try {
    await use(directory);
  } finally {
    await directory.close();
  }
}
