import type { Credentials } from './directory.ts';
import { findOpenLdap } from './openldap.ts';
import { type RunOptions, type RunResult, run } from './processes.ts';

export interface ToolOptions extends RunOptions {
  /** A simple bind. Default: anonymous, or SASL if the arguments have `-Y`. */
  as?: Credentials;
  /** The authority to trust for `-ZZ` and `ldaps://`. */
  caFile?: string;
}

function tool(name: string, ...fixed: string[]) {
  return async (url: string, args: string[] = [], { as, caFile, ...options }: ToolOptions = {}): Promise<RunResult> => {
    const { program, env } = await findOpenLdap(name);
    const bind = args.includes('-Y') ? [] : ['-x', ...(as ? ['-D', as.dn, '-w', as.password] : [])];
    return run(program, ['-H', url, ...bind, ...fixed, ...args], {
      ...options,
      env: { ...env, ...(caFile && { LDAPTLS_CACERT: caFile }), ...options.env },
    });
  };
}

// OpenLDAP's own clients: `ldapsearch(url, ['-b', base, filter], { as })`. The exit code is the LDAP result code.
export const ldapsearch = tool('ldapsearch', '-LLL', '-o', 'ldif-wrap=no');
/** Give the LDIF as `input`. */
export const ldapmodify = tool('ldapmodify');
export const ldapadd = tool('ldapmodify', '-a');
export const ldapmodrdn = tool('ldapmodrdn');
export const ldapcompare = tool('ldapcompare');
export const ldapdelete = tool('ldapdelete');
export const ldapwhoami = tool('ldapwhoami');

/** For preparing a test: throws unless the tool succeeds. */
export async function mustSucceed(call: Promise<RunResult>): Promise<string> {
  const { code, stdout, stderr } = await call;
  if (code !== 0) throw new Error(`result ${code}: ${stderr}${stdout.slice(-500)}`);
  return stdout;
}
