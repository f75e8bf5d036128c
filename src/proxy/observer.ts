export type OperationType = 'bind' | 'search' | 'compare' | 'add' | 'modify' | 'delete' | 'modifyDn' | 'extended';

/** `computed` if a handler took the request or the proxy refused it. */
export type Route = 'relayed' | 'computed';

export type CloseReason =
  | 'unbind'
  | 'client-closed'
  | 'protocol-error'
  | 'message-too-large'
  | 'sasl-security-layer'
  | 'tls-failed'
  | 'handshake-timeout'
  | 'idle'
  | 'output-overflow'
  | 'directory-lost'
  | 'directory-switched'
  | 'shutdown'
  | 'internal-error';

export type RefusalReason =
  | 'connections'
  | 'outstanding-operations'
  | 'plain-bind'
  | 'sasl-external'
  | 'start-tls'
  | 'directory-unreachable'
  | 'directory-switched'
  | 'shutdown';

/** Told what happens on client connections. It is called on the hot path, so it must be quick and never throw. */
export interface ProxyObserver {
  /** `code` is undefined if the operation ended unanswered: it was abandoned, or its connection closed. */
  operationFinished(type: OperationType, code: number | undefined, route: Route, seconds: number): void;
  connectionOpened(): void;
  /** Called once for each opened connection. One refused for `connections` is never opened. */
  connectionClosed(reason: CloseReason): void;
  refused(reason: RefusalReason): void;
}
