import { codingKey } from '../../fhir/codes.ts';
import { splitValue, unescapeValue } from '../../fhir/search/values.ts';

/** A form that a setting's text may take. */
export interface SettingKind<T> {
  /** Ends the sentence "LASTN_X must be …". */
  readonly form: string;
  /** Returns undefined if the text does not have this form. */
  read(text: string): T | undefined;
}

export interface Setting<T> {
  readonly kind: SettingKind<NonNullable<T>>;
  readonly fallback: T;
  /** What an empty text means, where that is not "unset". */
  readonly empty?: T;
}

export const optional = <T extends {}>(kind: SettingKind<T>): Setting<T | undefined> => ({ kind, fallback: undefined });
export const defaulted = <T extends {}>(kind: SettingKind<T>, fallback: T): Setting<T> => ({ kind, fallback });

export const TEXT: SettingKind<string> = { form: 'some text', read: (text) => text };

export function matching(pattern: RegExp, form: string): SettingKind<string> {
  return { form, read: (text) => (pattern.test(text) ? text : undefined) };
}

export function wholeNumber(least: number, most = 2 ** 31 - 1): SettingKind<number> {
  return {
    form: `a whole number from ${least} to ${most}`,
    read: (text) => (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most ? Number(text) : undefined),
  };
}

export function choice<const T extends string>(...choices: T[]): SettingKind<T> {
  return { form: `one of ${choices.join(', ')}`, read: (text) => choices.find((each) => each === text.toLowerCase()) };
}

export function listOf<T>(item: SettingKind<T>, split = (text: string): string[] => text.split(',')): SettingKind<T[]> {
  return {
    form: `${item.form}, with commas between several`,
    read(text) {
      const items = split(text).flatMap((each) => (each.trim() ? [item.read(each.trim())] : []));
      return items.length > 0 && items.every((each) => each !== undefined) ? items : undefined;
    },
  };
}

function httpUrl(form: string, read: (url: URL, text: string) => string | undefined): SettingKind<string> {
  return {
    form,
    read: (text) => (/^https?:\/\//i.test(text) && URL.canParse(text) ? read(new URL(text), text) : undefined),
  };
}

export const NODE_URL = httpUrl(
  'a URL like http://localhost:9200 or https://user:password@host:9200 (percent-encode the password)',
  (url, text) => (/[?#]/.test(text) || url.pathname.includes('@') || /%(?![\da-f]{2})/i.test(text) ? undefined : text),
);

export const PUBLIC_URL = httpUrl('an http or https URL without a user or password', (url) =>
  url.username || url.password ? undefined : url.href,
);

export const BASE_URL = httpUrl('a URL like https://example.org/fhir, without a user, password or query', (url) =>
  url.href === url.origin + url.pathname ? url.href.replace(/\/+$/, '') : undefined,
);

export const WEB_ORIGIN = httpUrl('an origin like https://app.example.org, without a path', (url) =>
  url.href === `${url.origin}/` && /^[\w.:[\]-]+$/.test(url.host) ? url.origin : undefined,
);

export const ORIGIN: SettingKind<string> = {
  ...WEB_ORIGIN,
  read: (text) => (text === '*' ? text : WEB_ORIGIN.read(text)),
};

export const URL_OR_FILE: SettingKind<URL | string> = {
  form: `the path of a file, or ${PUBLIC_URL.form}`,
  read(text) {
    if (!text.includes('://')) return text;
    return PUBLIC_URL.read(text) ? new URL(text) : undefined;
  },
};

/** Reads a host name as a URL spells it: in lower case, and with an IPv6 address in brackets. */
export const HOST_NAME: SettingKind<string> = {
  form: 'a host name or IP address, without a scheme or port',
  read(text) {
    const name = /^[\da-f.]*:[\da-f:.]*$/i.test(text) ? `[${text}]` : text;
    const valid = /^(?:[\w.-]+|\[[\da-f:.]+\])$/i.test(name) && URL.canParse(`http://${name}`);
    return valid ? new URL(`http://${name}`).hostname : undefined;
  },
};

const CODING: SettingKind<string> = {
  form: 'system|code, as in http://loinc.org|8716-3',
  read(text) {
    if (text.replace(/\\[\\,|$]/g, '').includes('\\')) return undefined;
    const [system, code, more] = splitValue(text, '|').map((part) => unescapeValue(part).trim());
    return code && more === undefined ? codingKey({ system, code }) : undefined;
  },
};

export const CODINGS = listOf(CODING, (text) => splitValue(text, ','));
