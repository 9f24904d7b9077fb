// A repair of the body drops its digest. So a body that was rejected for being damaged must not be repaired.
import type { Sample } from '../intent/rule.js'
import { DIGEST_FIELDS } from '../intent/runner.js'

const ALGORITHMS = ['md5', 'sha256', 'sha512', 'sha1']

/** Whether each digest that a request states, if any, is that of its body. */
export function fitsDigests({ fields, body }: Sample): boolean {
  const stated = fields.filter(({ key }) => DIGEST_FIELDS.has(key))
  if (stated.length === 0) return true
  const { createHash } = process.getBuiltinModule('node:crypto')
  const digests = ALGORITHMS.map((name) => createHash(name).update(body).digest())
  const isIn = (value: string, digest: Buffer): boolean =>
    value.includes(digest.toString('base64')) || value.toLowerCase().includes(digest.toString('hex'))
  return stated.every(({ value }) => digests.some((digest) => isIn(value, digest)))
}
