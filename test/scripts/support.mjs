import { createRepairer } from '../../dist/index.js'
import { bytesOf, JSON_TYPE, post } from '../support/wire.mjs'

/** Settings with one script, which is named `own` and is on everywhere. */
export const withScript = (script, choice = 'repair') => ({ scripts: { own: script }, rules: { own: choice } })

export const json = (body, target = '/') => post(target, bytesOf(body), JSON_TYPE)

/** The library's result for a request whose text holds one byte per character. */
export const through = (script, request, choice) =>
  createRepairer(withScript(script, choice))(Buffer.from(request, 'latin1'))

export const FAILED = [{ rule: 'own', reason: 'plugin-failed' }]
export const MULTIPART = 'Content-Type: multipart/form-data; boundary=b'

/** A multipart body of parts that are each given as what follows `form-data; `. */
export const multipart = (...parts) =>
  `${parts.map((part) => `--b\r\nContent-Disposition: form-data; ${part}\r\n`).join('')}--b--\r\n`
