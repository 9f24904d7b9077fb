// Reads and checks PEM files. Node's TLS and crypto modules are loaded only for a config that has some.
import type { X509Certificate } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { ConfigError, fileFault } from './problems.js'
import type { TlsSettings } from './settings.js'

/** The content of a pair's two files. */
export interface Pem {
  readonly cert: string
  readonly key: string
}

/** A pair that is known to work. */
export interface Certificate {
  /** Where the config has it, such as `listeners[0].tls[1]`. */
  readonly setting: string
  readonly source: TlsSettings
  readonly pem: Pem
  /** The host names that it is for, in lower case. One may begin with `*.`. */
  readonly names: readonly string[]
  /** In milliseconds since 1970. */
  readonly expires: number
}

function readPem(setting: string, file: string): string {
  try {
    return readFileSync(file, 'utf8')
  } catch (error) {
    throw new ConfigError([`${setting}: ${fileFault(file, error)}`])
  }
}

function attempt<T>(problem: string, check: () => T): T {
  try {
    return check()
  } catch (error) {
    const { reason, message } = error as Error & { reason?: string }
    throw new ConfigError([`${problem} (${reason ?? message})`])
  }
}

function firstCertificate(setting: string, file: string, pem: string): X509Certificate {
  const crypto = process.getBuiltinModule('node:crypto')
  return attempt(`${setting}: ${file} holds no PEM certificate`, () => new crypto.X509Certificate(pem))
}

export function readAuthorities(setting: string, file: string): string {
  const pem = readPem(setting, file)
  firstCertificate(setting, file, pem)
  return pem
}

/** As clients do, it takes the common name only from a certificate that lists no names. */
function namesOf({ subjectAltName = '', subject = '' }: X509Certificate): string[] {
  const listed = [...subjectAltName.matchAll(/(?:^|, )DNS:([^,]+)/g)]
  const matches = listed.length > 0 ? listed : [...subject.matchAll(/^CN=(.+)$/gm)]
  return matches.map(([, name = '']) => name.toLowerCase())
}

/** Throws a `ConfigError` unless TLS can be served with this content. */
export function certificateOf(setting: string, source: TlsSettings, pem: Pem): Certificate {
  const { createPrivateKey } = process.getBuiltinModule('node:crypto')
  const { createSecureContext } = process.getBuiltinModule('node:tls')
  const { minVersion, ciphers } = source
  const leaf = firstCertificate(`${setting}.cert`, source.cert, pem.cert)
  attempt(`${setting}.ciphers: "${ciphers}" names no usable cipher`, () => createSecureContext({ ciphers }))
  attempt(`${setting}.cert: ${source.cert} is not a usable chain`, () =>
    createSecureContext({ cert: pem.cert, ciphers }),
  )
  attempt(`${setting}.key: ${source.key} is not a usable, unencrypted key of ${setting}.cert`, () => {
    createSecureContext({ ...pem, minVersion, ciphers })
    if (!leaf.checkPrivateKey(createPrivateKey(pem.key))) throw new Error('they differ')
  })
  return { setting, source, pem, names: namesOf(leaf), expires: Date.parse(leaf.validTo) }
}

export function readCertificate(setting: string, source: TlsSettings): Certificate {
  const pem = { cert: readPem(`${setting}.cert`, source.cert), key: readPem(`${setting}.key`, source.key) }
  return certificateOf(setting, source, pem)
}
