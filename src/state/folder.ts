// A folder as the store, with a file for each record.
import { randomUUID } from 'node:crypto'
import { type FileHandle, link, mkdir, open, readdir, rm, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { RECORD_LIMIT, type Store, UnreadableRecord } from './store.js'

const DRAFT = /^[\da-f-]{36}\.tmp$/
/** A draft of this age was left by a process that was killed. */
const ABANDONED_MS = 60_000

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code

async function withFile<T>(path: string, flags: string, use: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await open(path, flags)
  try {
    return await use(file)
  } finally {
    await file.close()
  }
}

export class FolderStore implements Store {
  readonly kind = 'folder'
  private time = 0

  constructor(private readonly folder: string) {}

  /** A shared volume dates a new file by its server's clock. */
  async now(): Promise<number> {
    this.time = await this.withDraft(async (file) => Math.round((await file.stat()).mtimeMs))
    return this.time
  }

  async list(): Promise<string[]> {
    const entries = await readdir(this.folder, { withFileTypes: true }).catch((error) => {
      if (codeOf(error) === 'ENOENT') return []
      throw error
    })
    const names = entries.filter((entry) => entry.isFile()).map(({ name }) => name)
    for (const name of names.filter((one) => DRAFT.test(one))) {
      const draft = await stat(join(this.folder, name)).catch(() => undefined)
      if (draft !== undefined && draft.mtimeMs < this.time - ABANDONED_MS) await this.remove(name).catch(() => {})
    }
    return names
  }

  async read(name: string): Promise<string | undefined> {
    try {
      return await withFile(join(this.folder, name), 'r', async (file) => {
        if ((await file.stat()).size <= RECORD_LIMIT) return file.readFile('utf8')
        const { buffer, bytesRead } = await file.read(Buffer.alloc(RECORD_LIMIT), 0, RECORD_LIMIT, 0)
        return buffer.toString('utf8', 0, bytesRead)
      })
    } catch (error) {
      if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ESTALE') return undefined
      throw codeOf(error) === 'EACCES' || codeOf(error) === 'EIO' ? new UnreadableRecord(codeOf(error)) : error
    }
  }

  /** A link gives a whole file its name at once, as a rename does, but never takes the name from another. */
  async create(name: string, text: string): Promise<boolean> {
    const isNew = await this.withDraft(async (file, draft) => {
      await file.writeFile(text)
      await file.sync()
      try {
        await link(draft, join(this.folder, name))
        return true
      } catch (error) {
        if (codeOf(error) === 'EEXIST') return false
        throw error
      }
    })
    // The name must outlast a power cut before what it replaces is removed. Not every system can sync a folder.
    await withFile(this.folder, 'r', (folder) => folder.sync()).catch(() => {})
    return isNew
  }

  remove(name: string): Promise<void> {
    return rm(join(this.folder, name), { force: true })
  }

  hangUp(): void {}

  private async withDraft<T>(use: (file: FileHandle, path: string) => Promise<T>): Promise<T> {
    const name = `${randomUUID()}.tmp`
    const path = join(this.folder, name)
    await mkdir(this.folder, { recursive: true })
    try {
      return await withFile(path, 'wx', (file) => use(file, path))
    } finally {
      await this.remove(name).catch(() => {})
    }
  }
}
