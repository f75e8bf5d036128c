// Rewrites proxy.schema.json from the compiled settings schema.
import { writeFileSync } from 'node:fs';
import { settingsJsonSchema } from '../dist/config/json-schema.js';

writeFileSync('proxy.schema.json', JSON.stringify(settingsJsonSchema(), null, 2));
