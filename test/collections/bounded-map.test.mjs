import t from 'tap'
import { BoundedMap } from '../../dist/collections/bounded-map.js'

t.test('it forgets the entry that was set longest ago', async (t) => {
  const map = new BoundedMap(2)
  for (const [index, key] of ['a', 'b', 'a', 'c'].entries()) map.set(key, index)
  t.strictSame(Object.fromEntries(map), { a: 2, c: 3 })
})

t.test('a loop that sets each entry meets each once', async (t) => {
  const map = new BoundedMap(3)
  for (const key of ['a', 'b', 'c']) map.set(key, 2)
  const met = []
  for (const [key, value] of map) {
    if (met.push(key) > 3) break
    map.set(key, value / 2)
  }
  t.strictSame(met, ['a', 'b', 'c'])
  t.strictSame(map.values(), [1, 1, 1])
})
