/** `unknown` is for an entry that is no known member of an incomplete group. It must never be taken for `no`. */
export type Membership = 'yes' | 'no' | 'unknown';

/** Whether the members of nested groups count. A virtual group's direct members are those of its target. */
export type Depth = 'direct' | 'nested';
