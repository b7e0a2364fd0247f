/** Quoted text, quoted names and comments, in which a semicolon or a keyword means nothing. */
const QUOTED =
  /\b[eE]'[^'\\]*(?:(?:\\[^]|'')[^'\\]*)*'|'[^']*'|"[^"]*"|`[^`]*`|(?<![\w$])\$(\w*)\$[^]*?\$\1\$|--.*|\/\*[^]*?\*\//g;

/** The statements in a user's SQL, in small letters and with what is quoted blanked out, and where each starts. */
export function statementsIn(sql: string): { words: string; at: number }[] {
  const blanked = sql.replace(QUOTED, (quoted) => ' '.repeat(quoted.length));
  return [...blanked.matchAll(/[^\s;][^;]*/g)].map(({ 0: words, index: at }) => ({
    words: words.trimEnd().toLowerCase(),
    at,
  }));
}
