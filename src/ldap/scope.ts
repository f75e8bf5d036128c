/** Search scopes, in the order of their protocol values. */
export const SCOPES = ['base', 'one', 'sub', 'subordinates'] as const;

export type Scope = (typeof SCOPES)[number];
