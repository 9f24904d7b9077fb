import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { must, needs, scratch, which } from './processes.mjs'

export const WITH_OPENSSL = needs({ openssl: which('openssl') })

/** A new self-signed certificate, as the paths of its files and as their content. An `rsa` one is slow to make. */
export async function certificate(
  t,
  name = 'localhost',
  names = `DNS:${name},IP:127.0.0.1`,
  { rsa = false, days = 2 } = {},
) {
  const folder = scratch(t)
  const files = { cert: join(folder, 'cert.pem'), key: join(folder, 'key.pem') }
  const subject = ['-subj', `/CN=${name}`, ...(names ? ['-addext', `subjectAltName=${names}`] : [])]
  const kind = rsa ? ['rsa:2048'] : ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256']
  const output = ['-keyout', files.key, '-out', files.cert]
  await must('openssl', ['req', '-x509', '-newkey', ...kind, '-nodes', '-days', `${days}`, ...subject, ...output])
  return { files, cert: readFileSync(files.cert), key: readFileSync(files.key) }
}
