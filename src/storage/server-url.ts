// A server's URL may hold a password, even an unescaped one that a driver takes for something else.

/** Returns only the URL's hosts and ports. */
export function hostsOf(url: string): string {
  const afterCredentials = url.slice(url.lastIndexOf('@') + 1);
  return afterCredentials.replace(/^[\w+]+:\/\//, '').replace(/[/?#].*/s, '');
}

/** Removes the URL's passwords, and their pieces, from a driver's message. */
export function withoutPasswords(message: string, url: string): string {
  const passwords = [
    /^(?:[\w+]+:\/\/)?[^:]*:(.*)@/s.exec(url)?.[1],
    ...(url.match(/(?<=(password|token)[=:])[^&]+/gi) ?? []),
  ];
  const pieces = passwords.flatMap((password) => (password ? [password, ...password.split(/[@:/?#,]/)] : []));
  return pieces.filter((piece) => piece.length > 2).reduce((text, piece) => text.replaceAll(piece, '…'), message);
}
