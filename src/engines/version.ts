const VERSIONS = new Intl.Collator('en', { numeric: true });

/** The server's version, which is read on connecting. */
export class Version {
  text = '';

  get isMaria(): boolean {
    return this.text.includes('MariaDB');
  }

  isAtLeast(version: string): boolean {
    return VERSIONS.compare(this.text, version) >= 0;
  }
}
