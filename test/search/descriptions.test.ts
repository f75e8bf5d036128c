import { expect, test } from 'vitest';
import { rootDseAmendments } from '../../src/search/descriptions.ts';

test("the root DSE offers no SASL mechanism that rests on the client's own TLS connection", () => {
  const mechanisms = rootDseAmendments({} as never).find(({ attribute }) => attribute === 'supportedSASLMechanisms');
  const offered = ['EXTERNAL', 'GSSAPI', 'SCRAM-SHA-256', 'SCRAM-SHA-256-PLUS', 'GS2-KRB5-PLUS'];
  expect(offered.filter((name) => !mechanisms!.isRemoved!(name))).toEqual(['GSSAPI', 'SCRAM-SHA-256']);
});
