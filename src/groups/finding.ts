/** The kinds of finding that leave a group's own members not fully known. */
const CAUSES_OF_INCOMPLETENESS = {
  'bad-url': 'one of its URLs is skipped',
  'refused-url': 'the directory refuses one of its URLs',
  'unreachable-url': 'one of its URLs searches where the proxy does not look for members',
  'missing-group': 'its definition names a group that is missing',
  'bad-target': 'its target is missing or itself virtual',
  'outside-group': 'it lists a group outside groups.base-dn',
  'unreadable-members': 'the proxy cannot read its members',
} as const;

export type Cause = keyof typeof CAUSES_OF_INCOMPLETENESS;

export interface GroupFinding {
  readonly kind:
    | Cause
    /** Incomplete only because a group that it depends on is. */
    | 'incomplete'
    | 'never-matches'
    | 'hidden-attribute'
    | 'cycle'
    | 'unknown-uid'
    | 'ambiguous-uid'
    | 'missing-declared'
    | 'missing-base';
  readonly dn: string;
  readonly message: string;
  readonly fix: string;
}

/** What is wrong with a part of a group's definition, before it is known whose. */
export type Fault = Omit<GroupFinding, 'dn'>;

/** In words that name no entry, and so may go to any client. Undefined if this kind leaves a group complete. */
export function causeInWords(kind: GroupFinding['kind']): string | undefined {
  return (CAUSES_OF_INCOMPLETENESS as Partial<Record<string, string>>)[kind];
}
