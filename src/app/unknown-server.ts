import type { Capabilities } from '../ldap/capabilities.ts';
import { Schema } from '../ldap/schema/schema.ts';

/** What is assumed of a directory until the service account has reached it. */
export function unknownServer(): Capabilities {
  return {
    product: 'unknown',
    schema: Schema.standard(),
    subschemaDn: undefined,
    namingContexts: [],
    controls: new Set(),
    extensions: new Set(),
    uniqueId: undefined,
    dnAttribute: undefined,
    publishesMatchingRules: false,
    maintainsLinks: false,
    hasInChainRule: false,
    matchesDnSubstrings: false,
    bindNameAttributes: [],
    changeFeeds: [],
    hasUpdateSequence: false,
  };
}
