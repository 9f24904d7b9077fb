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

export const multipart = [
  ...['', ';', '; boundary=', ', boundary=Qq', ' boundary=Qq'].map((rest) =>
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
  ...['', '\r\n', '\r\n--Qq', '\r\n--Qq\r\n', '\r\n--Qq-'].map((rest) => mended(`--Qq\r\n${A}\r\n\r\n1${rest}`, ONE)),
  mended(`--Qq\r\n${B}\r\n\r\nline\n`, part(B, 'line\n') + END),
  quoted('name=f; filename=a scan (2).png', 'name="f"; filename="a scan (2).png"'),
  quoted('name=tags[]', 'name="tags[]"'),
  quoted('name="f"; filename=a;b\\c.txt; size=1', 'name="f"; filename="a;b\\\\c.txt"; size=1'),
  ...[
    TWO,
    END,
    ONE.trimEnd(),
    `preamble\r\n${TWO}epilogue\n`,
    part(named("name=f; filename*=UTF-8''a.txt"), '1') + END,
    part(B, 'a\nb\r\n-Qq\n--Qq is text\n--Qq--\nx--Qq--x\n') + END,
    `--Qq \t\r\n${A}\r\n\r\n--Qq\r\n\r\nno head\r\n${END}`,
  ].map((body) => stays([body, TYPE])),
  stays([ONE, `${UNBOUNDED}; boundary = Qq`]),
  ...[
    ['a=1', UNBOUNDED],
    [ONE.replaceAll('Qq', 'other'), TYPE],
    [ONE.replaceAll('Qq', '--Qq'), TYPE],
    [`${part(A, '1')}--Q`, TYPE],
    [`${part(A, '1').trimEnd()}--Qq\r\n${B}\r\n`, TYPE],
    [`${part(A, '1')}--Qq\r\nContent-Disp`, TYPE],
    [ONE.replaceAll('Qq', 'Q'.repeat(201)), `${UNBOUNDED}; boundary=${'Q'.repeat(201)}`],
  ].map((sent) => stays(sent, 'multipart-syntax unclear-multipart')),
]
