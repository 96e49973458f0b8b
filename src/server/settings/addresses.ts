// Host names here are spelled as in a URL: in lower case, and an IPv6 address in brackets.

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '[::1]' || /^127(\.\d+){3}$/.test(host);
}

export function isIpAddress(host: string): boolean {
  return /^(\d+(\.\d+){3}|\[.*\])$/.test(host);
}

function isEveryInterface(host: string): boolean {
  return host === '0.0.0.0' || host === '[::]';
}

/** The URL at which a client on this machine reaches a server that listens on this host and port. */
export function localUrl(host: string, port: number): string {
  return new URL(`http://${isEveryInterface(host) ? '127.0.0.1' : host}:${port}`).origin;
}

/** The URLs under which a reference is local. They never come from a request's Host, which its sender chooses. */
export function baseUrlsOf(baseUrl: string | undefined, host: string, port: number): string[] {
  if (baseUrl) return [baseUrl];
  const alias = host === 'localhost' ? '127.0.0.1' : 'localhost';
  const hosts = isLoopback(host) || isEveryInterface(host) ? [host, alias] : [host];
  return hosts.map((each) => `${localUrl(each, port)}/fhir`);
}
