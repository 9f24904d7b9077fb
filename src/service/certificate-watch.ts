import { readFile } from 'node:fs/promises'
import { isDeepStrictEqual } from 'node:util'
import { type Certificate, certificateOf, type Pem } from '../config/certificates.js'
import { fileFault } from '../config/problems.js'
import { FileWatch } from './file-watch.js'

/** What a look at a pair's files gave: their content, or why they cannot be read. */
type Sight = Pem | string

export type Renewal = { readonly renewed: Certificate } | { readonly refused: string }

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

/** Follows the files of one certificate, and judges what they come to hold. */
export class CertificateWatch {
  /** The files hold something that cannot be served. */
  failing = false
  private readonly files: FileWatch<Sight>

  constructor(public served: Certificate) {
    this.files = new FileWatch<Sight>(served.pem, () => look(served))
  }

  /** Reports each change once. */
  async poll(): Promise<Renewal | undefined> {
    const sight = await this.files.poll()
    if (sight === undefined) return undefined
    const renewal = isDeepStrictEqual(this.served.pem, sight) ? undefined : judge(this.served, sight)
    this.failing = renewal !== undefined && 'refused' in renewal
    if (renewal !== undefined && 'renewed' in renewal) this.served = renewal.renewed
    return renewal
  }
}
