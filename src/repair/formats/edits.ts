import { ByteWriter } from '../../http/byte-writer.js'

/** Replacements in a buffer, made from left to right. Every other byte stays. */
export class Edits {
  replacements = 0
  private readonly output = new ByteWriter()
  private copied = 0

  constructor(readonly bytes: Buffer) {}

  replace(start: number, end: number, text: string): void {
    this.output.bytes(this.bytes, this.copied, start)
    this.output.text(text)
    this.copied = end
    this.replacements++
  }

  /** The rewritten bytes, or the very same buffer if nothing was replaced. */
  result(): Buffer {
    if (this.replacements === 0) return this.bytes
    this.output.bytes(this.bytes, this.copied)
    this.copied = this.bytes.length
    return this.output.result()
  }
}
