import { isUtf8 } from 'node:buffer'
import { EMPTY, isToken } from '../../../http/bytes.js'
import { Edits } from '../../formats/edits.js'
import { contentTypes } from '../../formats/media-type.js'
import { boundaryOf, closedWhereCut, DISPOSITION_PARAMETER, mendMultipart } from '../../formats/multipart.js'
import { type Delimiter, outlineOf } from '../../formats/multipart-delimiters.js'
import { isBinary } from '../../formats/part-end.js'
import { isListed, PARAMS } from '../params.js'
import { spendOnParts } from '../part-costs.js'
import { nameSigns, nameToShow, wholeBody } from '../recognition/samples.js'
import { type Context, defineRule, type Sample, type Sign } from '../rule.js'

const DISPOSITION = /(?<=\ncontent-disposition:[ \t]{0,8})form-data[^\r]*(?=\r\n[^ \t])/i
const FILE_TYPE = /^content-type:[ \t]*(?:image\/|audio\/|video\/|application\/(?:octet-stream|pdf|g?zip))/im

/** A part that has a name and some content, and no filename or an empty one. */
interface Unnamed {
  /** Decoded. */
  readonly name: string
  readonly content: Buffer
  /** Whether its head says that it is a file: by its type, or by an empty filename. */
  readonly saysFile: boolean
  /** The bytes of the body that are replaced to give it a filename, and their replacement. */
  readonly edit: readonly [start: number, end: number, text: string]
}

function unnamedPart(body: Buffer, { end, headEnd }: Delimiter, next: Delimiter): Unnamed | undefined {
  const head = body.toString('latin1', end, headEnd)
  const content = body.subarray(headEnd, next.start - 2)
  const disposition = DISPOSITION.exec(head)
  if (disposition === null || content.length === 0) return undefined
  const parameters = [...disposition[0].matchAll(DISPOSITION_PARAMETER)]
  const named = (pattern: RegExp): typeof parameters => parameters.filter(([, , key = '']) => pattern.test(key))
  const [[name, second], [filename, another]] = [named(/^name$/i), named(/^filename(?:\*|$)/i)]
  const sent = name?.[3]?.trim() ?? ''
  const unquoted = isToken(sent) ? sent : /^"(.+)"$/.exec(sent)?.[1]
  const isEmpty = filename !== undefined && /^(?:"")?\s*$/.test(filename[3] ?? '')
  if (name === undefined || unquoted === undefined || second || another || (filename && !isEmpty)) return undefined
  const start = end + disposition.index + (filename?.index ?? name.index + name[0].length)
  return {
    name: Buffer.from(unquoted.replace(/\\(["\\])/g, '$1'), 'latin1').toString(),
    content,
    saysFile: isEmpty || FILE_TYPE.test(head),
    edit: [start, start + (filename?.[0].length ?? 0), `; filename="${unquoted}"`],
  }
}

/** Undefined unless the body is valid, since only then is a head known to be no file's text. */
function unnamedParts(body: Buffer, boundary: string | undefined, context: Context): Iterable<Unnamed> | undefined {
  if (boundary === undefined) return undefined
  spendOnParts(body, [boundary], context)
  if (mendMultipart(body, boundary, false) !== body) return undefined
  const delimiters = outlineOf(body, boundary)?.delimiters ?? []
  return (function* () {
    for (let index = 1; index < delimiters.length; index++) {
      const part = unnamedPart(body, delimiters[index - 1] as Delimiter, delimiters[index] as Delimiter)
      if (part !== undefined) yield part
    }
  })()
}

/** Text in another charset is no UTF-8 either, so that counts only in a part whose head says that it is a file. */
const holdsFile = ({ content, saysFile }: Unnamed): boolean => isBinary(content) || (saysFile && !isUtf8(content))

function recognise(sample: Sample, context: Context): Sign[] {
  const body = wholeBody({ ...sample, whole: true }, ['multipart'])
  const boundary = boundaryOf(contentTypes(sample.fields).join())
  if (body === undefined || boundary === undefined) return []
  const parts = [...(unnamedParts(closedWhereCut(body, sample.whole, boundary), boundary, context) ?? [])]
  const signs = (test: (part: Unnamed) => boolean): Sign[] =>
    nameSigns(
      parts.filter(test).flatMap(({ name }) => nameToShow(name) ?? []),
      'looks like a file, but has no filename. Most servers take it for text.',
    )
  const doubtful = signs((part) => part.saysFile && !holdsFile(part))
  return [...signs(holdsFile), ...doubtful.map((sign): Sign => ({ ...sign, strength: 'if-rejected' }))]
}

export default defineRule({
  name: 'multipart-filename',
  input: 'an uploaded file with no filename, or an empty one',
  repair: "the part's name becomes its filename",
  fix: 'Give each file a filename when it is added to the multipart body.',
  assumes: 'The handler reads these parts as files. As plain values they will be missing.',
  options: {
    params: {
      ...PARAMS,
      describe: 'The names of the parts that are files, or "*" for all that look like one.',
      example: '[file]',
    },
  },
  misread: true,
  needs: 'body',
  reads: ['multipart'],
  apply({ fields, body = EMPTY }, { params = [] }, context) {
    const parts = unnamedParts(body, boundaryOf(contentTypes(fields).join()), context)
    if (parts === undefined) return context.skip('unclear-multipart')
    const edits = new Edits(body)
    for (const part of parts) {
      const isNamed = params !== '*' && params.includes(part.name)
      if (isNamed || (isListed(params, part.name) && (part.saysFile || holdsFile(part)))) edits.replace(...part.edit)
    }
    return { body: edits.result() }
  },
  recognise,
})
