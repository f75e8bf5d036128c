// Lets `npm start` and `npm test` work in a fresh clone: installs what is missing, then builds.
import { installDependencies } from './install.mjs';

installDependencies();
await import('./build.mjs');
