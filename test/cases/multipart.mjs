import { bodies, on } from './form.mjs'

const UNBOUNDED = 'Content-Type: multipart/form-data'
const TYPE = `${UNBOUNDED}; boundary=Qq`
const named = (parameters) => `Content-Disposition: form-data; ${parameters}`
const [A, B] = [named('name="a"'), named('name="b"; filename="b.bin"')]
const part = (head, content) => `--Qq\r\n${head}\r\n\r\n${content}\r\n`
const END = '--Qq--\r\n'
const ONE = part(A, '1') + END
const TWO = part(A, '1') + part(B, 'x') + END

const { becomes, stays } = bodies(on('multipart-syntax'))
const mended = (sent, written) => becomes([sent, TYPE], [written, TYPE], 'multipart-syntax')
const quoted = (sent, written) => mended(part(named(sent), '1') + END, part(named(written), '1') + END)

const files = bodies(on({ 'multipart-filename': { params: ['f', 'é'] } }))
const anyFiles = bodies(on({ 'multipart-filename': { params: '*' } }))
const upload = (parameters, content = 'x') => [part(A, '1') + part(named(parameters), content) + END, TYPE]
const filenames = [
  ...[
    ['name="f"', 'name="f"; filename="f"'],
    ['name=f; size=1', 'name=f; filename="f"; size=1'],
    ['filename=""; name="f"', 'filename="f"; name="f"'],
    ['name="\xC3\xA9"; filename=""', 'name="\xC3\xA9"; filename="\xC3\xA9"'],
  ].map(([sent, written]) => files.becomes(upload(sent), upload(written), 'multipart-filename')),
  ...['name="g"', 'name="f"; filename="a"', `name="f"; filename*=UTF-8''a`].map((one) => files.stays(upload(one))),
  // A browser sends this for a file input that was left empty.
  files.stays(upload('name="f"; filename=""', '')),
  files.stays([part(B, `x${part(named('name="f"'), 'y')}`) + END, TYPE]),
  files.stays([part(named('name="f"'), 'x'), TYPE], 'multipart-filename unclear-multipart'),
  anyFiles.becomes(upload('name="g"', '\0'), upload('name="g"; filename="g"', '\0'), 'multipart-filename'),
]

const JPEG = '\xFF\xD8\xFF\xE0\r\n\0\xFF\xD9'
const SIZED = `${B}\r\nContent-Length: 3`
const unclosed = (head, rest) => `--Qq\r\n${head}\r\n\r\n${rest}`

export const multipart = [
  ...filenames,
  ...['Zz; boundary=Qq', 'Qq; boundary="Zz"', 'Qq; boundary=Qq', 'Q; boundary=Qq'].map((two) =>
    becomes([ONE, `${UNBOUNDED}; boundary=${two}`], [ONE, TYPE], 'multipart-syntax'),
  ),
  ...['', ';', '; boundary=', ', boundary=Qq', ' boundary=Qq', ';y boundary=Qq'].map((rest) =>
    becomes([ONE, UNBOUNDED + rest], [ONE, TYPE], 'multipart-syntax'),
  ),
  becomes(
    [ONE.replaceAll('Qq', '=/1'), `${UNBOUNDED}; charset=utf-8`],
    [ONE.replaceAll('Qq', '=/1'), `${UNBOUNDED}; charset=utf-8; boundary="=/1"`],
    'multipart-syntax',
  ),
  becomes(
    [ONE.replaceAll('Qq', '***'), UNBOUNDED],
    [ONE.replaceAll('Qq', '***'), `${UNBOUNDED}; boundary=***`],
    'multipart-syntax',
  ),
  mended(TWO.replaceAll('\r', ''), TWO),
  mended(`${ONE.replaceAll('\r', '')}epilogue\n`, `${ONE}epilogue\n`),
  mended(TWO.replace('1\r\n', '1\n'), TWO),
  mended(TWO.replace('1\r\n', '1').replace('x\r\n', 'x'), TWO),
  mended(TWO.replaceAll('Qq\r\n', 'Qq'), TWO),
  mended(TWO.replace(`${B}\r\n\r\n`, `${B}\n\r\n`), TWO),
  // Where every line ends in LF, a CR before one belongs to the file.
  mended(`--Qq\n${B}\n\n\n\r\nx\r\n--Qq--\n`, part(B, '\n\r\nx\r') + END),
  ...['\r\n', '\r\n--Qq', '\r\n--Qq\r\n', '\r\n--Qq-'].map((rest) => mended(`--Qq\r\n${A}\r\n\r\n1${rest}`, ONE)),
  ...['', '\r\n'].flatMap((rest) => [
    mended(unclosed(B, JPEG + rest), part(B, JPEG) + END),
    mended(unclosed(SIZED, `\0\r\n${rest}`), part(SIZED, '\0\r\n') + END),
  ]),
  // A proxy in front hides what followed too short a length. Only the closing dashes show that no part is missing.
  ...['X-Forwarded-For: 192.0.2.1', 'Via: 1.1 edge'].flatMap((front) => [
    ...['\r\n', '\r\n--Qq', '\r\n--Qq\r\n'].map((rest) =>
      stays([unclosed(A, `1${rest}`), TYPE, front], 'multipart-syntax unclear-multipart'),
    ),
    becomes([unclosed(A, '1\r\n--Qq-'), TYPE, front], [ONE, TYPE, front], 'multipart-syntax'),
  ]),
  quoted('name=f; filename=a scan (2).png', 'name="f"; filename="a scan (2).png"'),
  quoted('name=tags[]', 'name="tags[]"'),
  quoted('name="f"; filename=a;b\\c.txt; size=1', 'name="f"; filename="a;b\\\\c.txt"; size=1'),
  ...[
    TWO,
    END,
    // What looks like a part in the middle of a line, or in other line ends than the client's, is the file's text.
    part(B, `x${part(A, '2')}`) + END,
    part(B, `x\n${part(A, '2').replaceAll('\r', '')}`) + END,
    part(B, `x\r\n${part(A, '2').replace('\r\n', '')}`) + END,
    part(named('name= "f"'), '1') + END,
    part(named('name=f, filename=a'), '1') + END,
    ONE.trimEnd(),
    `preamble\r\n${TWO}epilogue\n`,
    part(named("name=f; filename*=UTF-8''a.txt"), '1') + END,
    part(B, 'a\nb\r\n-Qq\n--Qq is text\n--Qq--\nx--Qq--x\n') + END,
    `--Qq \t\r\n${A}\r\n\r\n--Qq\r\n\r\nno head\r\n${END}`,
  ].map((body) => stays([body, TYPE])),
  stays([ONE, `${UNBOUNDED}; boundary = Qq`]),
  ...[
    ['a=1', UNBOUNDED],
    [ONE, `${UNBOUNDED}; boundary=Yy; boundary=Zz`],
    [part(B, ONE.replaceAll('Qq', 'Zz')) + END, `${TYPE}; boundary=Zz`],
    // Nothing proves that these are whole.
    ...['', '1', 'line\n', 'one\r\ntwo\r\n', '\0\xFF\r\n', JPEG.slice(0, -1)].map((rest) => [unclosed(B, rest), TYPE]),
    [unclosed(SIZED, '12'), TYPE],
    [unclosed(`${B}\r\nContent-Type: application/pdf`, '%PDF-1.4\r\n'), TYPE],
    [ONE.replaceAll('Qq', 'other'), TYPE],
    [ONE.replaceAll('Qq', '--Qq'), TYPE],
    [`${part(A, '1')}--Q`, TYPE],
    [`${part(A, '1').trimEnd()}--Qq\r\n${B}\r\n`, TYPE],
    [`${part(A, '1')}--Qq\r\nContent-Disp`, TYPE],
    [ONE.replaceAll('Qq', 'Q'.repeat(201)), `${UNBOUNDED}; boundary=${'Q'.repeat(201)}`],
  ].map((sent) => stays(sent, 'multipart-syntax unclear-multipart')),
]
