export const PLUGIN_TYPES = [
  'postoperationdelete',
  'postoperationmodifydn',
  'subordinatemodifydn',
  'subordinatedelete',
  'preoperationadd',
  'preoperationmodify',
] as const;

export type PluginType = (typeof PLUGIN_TYPES)[number];

/** Durations are in milliseconds. */
export interface IntegrityOptions {
  readonly attributeType: readonly string[];
  /** Empty: every naming context that holds user data. */
  readonly baseDn: readonly string[];
  readonly checkReferences: boolean;
  /** Each is `attribute:(filter)`. */
  readonly checkReferencesFilterCriteria: readonly string[];
  readonly checkReferencesScopeCriteria: 'global' | 'naming-context';
  readonly updateInterval: number;
  readonly logFile: string;
  readonly pluginType: readonly PluginType[];
  readonly onDelete: 'remove' | 'refuse';
  readonly placeholder: string;
  /** How long to keep looking for the effect of a write whose answer was lost. */
  readonly gracePeriod: number;
  readonly repairExternalChanges: boolean;
  /** More outside deletes and renames than this within a minute halt their repair. */
  readonly repairLimit: number;
}
