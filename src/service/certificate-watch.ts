import { readFile } from 'node:fs/promises'
import { type Certificate, certificateOf, type Pem } from '../config/certificates.js'
import { fileFault } from '../config/problems.js'

/** What a look at a pair's files gave: their content, or why they cannot be read. */
type Sight = Pem | string

export type Renewal = { readonly renewed: Certificate } | { readonly refused: string }

const same = (a: Sight | undefined, b: Sight): boolean =>
  typeof a === 'object' && typeof b === 'object' ? a.cert === b.cert && a.key === b.key : a === b

async function look({ source }: Certificate): Promise<Sight> {
  const read = (file: string): Promise<string> =>
    readFile(file, 'utf8').catch((error) => Promise.reject(fileFault(file, error)))
  try {
    return { cert: await read(source.cert), key: await read(source.key) }
  } catch (fault) {
    return fault as string
  }
}

/** OpenSSL takes a chain that breaks off in the first line of its next certificate for a whole one. */
const breaksOff = (chain: string): boolean => /\n-/.test(chain.slice(chain.lastIndexOf('-----END')))

function judge({ setting, source }: Certificate, sight: Sight): Renewal {
  if (typeof sight === 'string') return { refused: sight }
  try {
    const renewed = certificateOf(setting, source, sight)
    return breaksOff(sight.cert) ? { refused: `${setting}.cert: ${source.cert} breaks off` } : { renewed }
  } catch (error) {
    return { refused: (error as Error).message }
  }
}

/**
 * Follows the files of one certificate. It compares their content, since a swapped symlink higher up the path, a
 * network mount or a copied time stamp would each get past `fs.watch` or `stat`.
 */
export class CertificateWatch {
  /** The files hold something that cannot be served. */
  failing = false
  private last: Sight
  private judged: Sight

  constructor(public served: Certificate) {
    this.last = this.judged = served.pem
  }

  /** Reports each change once, when two calls in a row have seen the same, so that a writer has time to finish. */
  async poll(): Promise<Renewal | undefined> {
    const sight = await look(this.served)
    const steady = same(this.last, sight)
    this.last = sight
    if (!steady || same(this.judged, sight)) return undefined
    this.judged = sight
    const renewal = same(this.served.pem, sight) ? undefined : judge(this.served, sight)
    this.failing = renewal !== undefined && 'refused' in renewal
    if (renewal !== undefined && 'renewed' in renewal) this.served = renewal.renewed
    return renewal
  }
}
