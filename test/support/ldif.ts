export type Attributes = Record<string, string | string[]>;

export function ldifOf(dn: string, attributes: Attributes) {
  const lines = Object.entries(attributes).flatMap(([type, values]) =>
    [values].flat().map((value) => `${type}:: ${Buffer.from(value).toString('base64')}\n`),
  );
  return `dn:: ${Buffer.from(dn).toString('base64')}\n${lines.join('')}\n`;
}
