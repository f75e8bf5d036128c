import { type DirectoryOptions, type GroupDirectory, openDirectory as open } from './app/directory.ts';
import type { Settings } from './config/settings.ts';

export { type RunningProxy, type StartOptions, startProxy } from './app/proxy.ts';
export { loadSettings } from './config/load.ts';
export { SettingsError } from './config/problems.ts';
export { parseSettings, type Settings, type SettingsInput } from './config/settings.ts';
export type { Membership } from './groups/graph/membership.ts';
export { DynamicGroup } from './groups/kinds/dynamic-group.ts';
export { Group, type GroupContext, type GroupDefinition, type GroupKind } from './groups/kinds/group.ts';
export { registerGroupKind } from './groups/kinds/registry.ts';
export { StaticGroup } from './groups/kinds/static-group.ts';
export { VirtualStaticGroup } from './groups/kinds/virtual-static-group.ts';
export type { GroupOptions } from './groups/options.ts';
export { type Attribute, attribute, type Entry, textsOf, valuesOf } from './ldap/entry.ts';
export type { Filter } from './ldap/filter/filter.ts';
export { formatFilter, parseFilter } from './ldap/filter/filter-string.ts';
export { LdapError, ResultCode } from './ldap/result.ts';
export { Schema } from './ldap/schema/schema.ts';
export type { Scope } from './ldap/scope.ts';
export { LdapUrl, type LdapUrlParts } from './ldap/url.ts';
export type { Modification, SearchRequest } from './ldap/wire/requests.ts';
export type { DirectoryOptions, GroupDirectory };

/** Loads a directory's groups and follows its changes until `close`. Rejects if the first attempt fails. */
export const openDirectory: (settings: Settings, options?: DirectoryOptions) => Promise<GroupDirectory> = open;
