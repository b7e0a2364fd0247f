import { readFileSync } from 'node:fs';
import type { ConnectionOptions as TlsOptions } from 'node:tls';
import { isPlainObject, show } from '../../sql/check.js';
import { warnOnce } from '../../sql/warn.js';
import { type DriverSettings, refuse } from './driver.js';
import { flagOf, fromJson, type Parameters, refuseValue } from './url.js';

/** From the weakest up. Where a URL names several, the strongest counts. */
const MODES = ['disable', 'prefer', 'no-verify', 'require', 'verify-ca', 'verify-full'] as const;
type Mode = (typeof MODES)[number];

/** The names that the clients of each engine give the modes, in small letters and without punctuation. */
const SPELLINGS: [RegExp, Mode][] = [
  [/^(disabled?|none|optional)$/, 'disable'],
  [/^(allow|prefer|preferred)$/, 'prefer'],
  [/^(noverify|skipverify|trust)$/, 'no-verify'],
  [/^required?$/, 'require'],
  [/^verifyca$/, 'verify-ca'],
  [/^(verifyfull|verifyidentity|mandatory|strict)$/, 'verify-full'],
];
const SWITCHES = ['sslmode', 'ssl', 'tls', 'encrypt', 'useSSL'];
const DEMANDS = ['requireSSL', 'require_secure_transport'];
const NAME_CHECKS = ['ssl-verify-server-cert', 'ssl_verify_identity', 'verifyServerCertificate', 'ssl_verify_cert'];
const ABOUT_TLS = /ssl|tls|encrypt|secure|cert/;

/** As `checkServerIdentity`, it takes a certificate for any host. */
export const anyHost = (): undefined => undefined;

export interface Tls {
  options: TlsOptions;
  /** Whether plain text will do with a server that has no TLS. */
  isOptional?: boolean;
}

export interface TlsRules {
  /** Whether `prefer`, `require` and `verify-ca` all mean `verify-full`. */
  alwaysVerifies: boolean;
  /** Whether the engine's own parameters, or its default, call for TLS where no mode is named. */
  isImplied?: boolean;
}

function modeOf(name: string, value: string): Mode {
  const flag = flagOf(value);
  if (flag !== undefined) return flag ? 'verify-full' : 'disable';
  const folded = value.toLowerCase().replace(/[-_]/g, '');
  return SPELLINGS.find(([pattern]) => pattern.test(folded))?.[1] ?? refuseValue(name, `one of ${MODES.join(', ')}`);
}

function read(what: string, path: string | undefined): string | undefined {
  try {
    return path && readFileSync(path, 'utf8');
  } catch (cause) {
    const { code } = cause as { code?: string };
    return refuse(`cannot read the ${what} that the URL names (${code}). Check its path and the working directory.`);
  }
}

/** `undefined` where the URL says nothing about TLS. Files are read only when the result is called for. */
function tlsOfUrl(parameters: Parameters, rules: TlsRules): (() => Tls) | false | undefined {
  const modes: Mode[] = [];
  let given: TlsOptions | undefined;
  for (const name of SWITCHES) {
    for (const value of parameters.all(name)) {
      const json = fromJson(value);
      if (isPlainObject(json)) given = json;
      // As in mysql2, options in JSON check the host's name only if they say so.
      if (isPlainObject(json)) modes.push(json.verifyIdentity ? 'verify-full' : 'verify-ca');
      else if (value !== '' || name !== 'sslmode') modes.push(modeOf(name, value));
    }
  }
  if (parameters.all(...DEMANDS).some((value) => flagOf(value) !== false)) modes.push('require');
  const accepts = parameters.choice('sslaccept', ['strict', 'accept_invalid_certs']);
  const checks = parameters.flag(...NAME_CHECKS);
  const trusts = parameters.flag('trustServerCertificate');
  if (accepts) modes.push(accepts === 'strict' ? 'verify-full' : 'no-verify');
  if (checks) modes.push('verify-full');

  const authority = parameters.text('sslrootcert', 'ssl-ca');
  const [cert, key, passphrase] = ['sslcert', 'sslkey', 'sslpassword'].map((name) => parameters.text(name));
  if (authority === 'system' && !modes.includes('disable')) modes.push('verify-full');
  if (modes.length === 0 && (authority || cert || key || rules.isImplied)) modes.push('verify-full');
  const mode = MODES.findLast((known) => modes.includes(known));

  const unknown = parameters.left.find(({ key, value }) => ABOUT_TLS.test(key) && flagOf(value) !== false);
  if (unknown && (mode === undefined || mode === 'prefer'))
    refuse(`the URL's parameter ${show(unknown.name)} is unknown, and may ask for TLS. Use sslmode=verify-full.`);
  if (mode === undefined && (trusts !== undefined || checks !== undefined || passphrase))
    warnOnce('connect: the URL says how to use TLS, but does not ask for it. Add sslmode=require.');
  if (mode === undefined || mode === 'disable') return mode && false;

  return () => {
    // Prisma names the authority `sslcert`, which without a key can be nothing else.
    const ca = read('authority', authority === 'system' ? undefined : (authority ?? (key ? undefined : cert)));
    const client = key ? { cert: read('certificate', cert), key: read('key', key), passphrase } : {};
    const meant = rules.alwaysVerifies && mode !== 'no-verify' ? 'verify-full' : mode;
    const isWaived = accepts === 'accept_invalid_certs' || trusts === true || checks === false;
    const isChecked = !isWaived && (meant.startsWith('verify') || (meant === 'require' && ca !== undefined));
    const host = meant === 'verify-full' ? {} : { checkServerIdentity: anyHost };
    const options = { rejectUnauthorized: isChecked, ...host, ...(ca ? { ca } : {}), ...client, ...given };
    return { options, isOptional: meant === 'prefer' };
  };
}

/** What the `ssl` option says, or else the URL. `undefined` where neither says anything. */
export function tlsOf(parameters: Parameters, { ssl }: DriverSettings, rules: TlsRules): Tls | false | undefined {
  const isAsked = parameters.left.some(({ key }) => ABOUT_TLS.test(key));
  const ofUrl = tlsOfUrl(parameters, rules);
  if (ssl === undefined) return ofUrl && ofUrl();
  if (ssl === false && ofUrl && isAsked)
    warnOnce('connect: the URL asks for TLS, and the option ssl: false turns it off. Take one of them out.');
  return ssl && { options: ssl === true ? {} : { ...ssl } };
}

/** Where a URL only prefers TLS, a server that has none is reached in plain text, with a warning. */
export function orPlainText<T>(tls: Tls | false | undefined, open: () => Promise<T>): (error: Error) => Promise<T> {
  return (error) => {
    // As pg and mysql2 put it.
    if (!tls || !tls.isOptional || !/does not support (SSL|secure) conn/.test(error.message)) throw error;
    warnOnce('connect: the URL prefers TLS, but the server has none. To insist on it, use sslmode=require.');
    return open();
  };
}
