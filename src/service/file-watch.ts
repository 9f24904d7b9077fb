import { isDeepStrictEqual } from 'node:util'

/**
 * Follows what some files hold. It compares their content, since a swapped symlink higher up the path, a network
 * mount or a copied time stamp would each get past `fs.watch` or `stat`.
 */
export class FileWatch<Content> {
  private last: Content

  constructor(
    private reported: Content,
    private readonly look: () => Promise<Content>,
  ) {
    this.last = reported
  }

  /** Gives each change once, when two calls in a row have seen the same, so that a writer has time to finish. */
  async poll(): Promise<Content | undefined> {
    const content = await this.look()
    const steady = isDeepStrictEqual(this.last, content)
    this.last = content
    if (!steady || isDeepStrictEqual(this.reported, content)) return undefined
    this.reported = content
    return content
  }
}
