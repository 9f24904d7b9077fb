// The setting `state`: a folder, or the URL of a Redis, which may hold a password.

/** Also a mistyped URL, or `host:port`. Taken for a folder, it would have its password as a name on the disk. */
export const looksLikeUrl = (state: string): boolean => /^[a-z][\w.+-]+:|^rediss?\/\/|:\/\/|:.*@/i.test(state)

function decodes(text: string): boolean {
  try {
    decodeURIComponent(text)
    return true
  } catch {
    return false
  }
}

const isRedisUrl = (state: string): boolean =>
  /^rediss?:\/\/(?:[^/?#\s]*@)?[^/?#@\s]+(?:\/\d{0,5})?$/.test(state) && URL.canParse(state) && decodes(state)

export const isState = (state: string): boolean => (looksLikeUrl(state) ? isRedisUrl(state) : /^[^\0]+$/.test(state))

/** Any text, with the password of a URL in it masked. A wrong URL may have any character in its password. */
export const withoutPassword = (text: string): string => text.replace(/(:\/\/(?:[^:@/\s]*:)?).*@/s, '$1***@')
