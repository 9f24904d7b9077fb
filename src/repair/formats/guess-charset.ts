export function guessCharset(texts: readonly Buffer[]): string | undefined {
  return /[\x80-\xff]{2}/.test(Buffer.concat(texts).toString('latin1')) ? 'gbk' : 'windows-1252'
}
