/** `10.11.19-MariaDB` gives 10, 11 and 19. */
const numbersOf = (version: string): number[] => (/^[\d.]*/.exec(version)?.[0] ?? '').split('.').map(Number);

/** The server's version, which is read on connecting. */
export class Version {
  text = '';

  get isMaria(): boolean {
    return this.text.includes('MariaDB');
  }

  isAtLeast(version: string): boolean {
    const own = numbersOf(this.text);
    const differences = numbersOf(version).map((number, i) => (own[i] ?? 0) - number);
    return (differences.find((difference) => difference !== 0) ?? 0) >= 0;
  }
}
