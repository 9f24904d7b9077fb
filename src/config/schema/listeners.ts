import { z } from 'zod'
import { SCHEMES, TLS_VERSIONS } from '../settings.js'
import { readAddress } from '../values.js'
import { expected, file, list, oneOf, section, text, textOrNumber, yesOrNo } from './shapes.js'

export const DEFAULT_LISTEN = '127.0.0.1:8080'
export const ADDRESS = 'host:port, such as 127.0.0.1:8080 or 0.0.0.0:8080'

const address = textOrNumber(ADDRESS, readAddress)

const pair = section({
  cert: file.describe('The certificate chain, in PEM.'),
  key: file.describe('The private key, in PEM.'),
  minVersion: oneOf(TLS_VERSIONS).default('TLSv1.2').describe('The oldest protocol version accepted.'),
  ciphers: text('an OpenSSL cipher list').optional().describe("An OpenSSL cipher list in place of Node's."),
})

/** The settings of a port. The top level has them for `listen`, and each of the `listeners` has its own. */
export const port = {
  listen: z.union([address, list(address).min(1)], expected(ADDRESS)).describe('Where clients connect.'),
  proxyProtocol: yesOrNo.default(false).describe('Require a PROXY v1 or v2 header, from trusted proxies only.'),
  tls: z
    .union([pair, list(pair).min(1)], expected('a mapping of cert and key, or a list of them'))
    .optional()
    .describe("Terminate TLS. Of a list, the pair with the client's server name is used, or else the first."),
  scheme: oneOf(SCHEMES)
    .optional()
    .describe('The scheme that clients use. Set it to https if TLS ends in front of Postel and no header says so.'),
}

export const listeners = list(section(port))
  .default([])
  .describe('More ports, each with its own listen, tls, proxyProtocol and scheme.')
