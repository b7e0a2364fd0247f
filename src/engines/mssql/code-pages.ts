/** The characters past ASCII of the two DOS code pages, which TextDecoder does not know. */
const DOS: Record<number, string | undefined> = {
  437: 'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\xa0',
  850: 'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡«»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐└┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\xad±‗¾¶§÷¸°¨·¹³²■\xa0',
};
const DOUBLE_BYTE: Record<number, string | undefined> = { 932: 'shift_jis', 936: 'gbk', 949: 'euc-kr', 950: 'big5' };

const known = new Map<number, RegExp | undefined>();

/** Decodes every byte past ASCII, alone and, where characters have two, with each that may follow it. */
function charactersOf(codePage: number): string {
  const bytes: number[] = [];
  for (let first = 0x80; first <= 0xff; first++) {
    bytes.push(first, 0x20);
    for (let second = 0x40; DOUBLE_BYTE[codePage] && second < 0xff; second++) bytes.push(first, second, 0x20);
  }
  // Unless it streams, Node's decoder may take Windows-1252 for Latin-1, and lose the euro sign.
  const decoder = new TextDecoder(DOUBLE_BYTE[codePage] ?? `windows-${codePage}`);
  return decoder.decode(Uint8Array.from(bytes), { stream: true }).replace(/[\p{ASCII}\ufffd]/gu, '');
}

/** Matches a character that a `varchar` in this code page would turn into `?` or a look-alike. */
export function lackedBy(codePage: number): RegExp | undefined {
  if (known.has(codePage)) return known.get(codePage);
  try {
    known.set(codePage, new RegExp(`[^\\p{ASCII}${DOS[codePage] ?? charactersOf(codePage)}]`, 'u'));
  } catch {
    // There is no such decoder for UTF-8, which lacks nothing.
    known.set(codePage, undefined);
  }
  return known.get(codePage);
}
