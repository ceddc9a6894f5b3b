// Read what packing.py wrote.

const ARRAYS = {
  i1: Int8Array,
  u1: Uint8Array,
  i2: Int16Array,
  u2: Uint16Array,
  u4: Uint32Array,
  f4: Float32Array,
  f8: Float64Array,
};

class Column {
  constructor({ name, labels, type, start }, height, buffer, offset) {
    this.name = name;
    this.labels = labels;
    this.values = new ARRAYS[type](buffer, offset + start, height);
  }

  /** Text or a number, or null where it is missing. */
  at(row) {
    const value = this.values[row];
    return this.labels ? this.labels[value] : Number.isNaN(value) ? null : value;
  }

  /** What `values` holds for this text: 0 for null, and -1 if no row has it. */
  placeOf(label) {
    return this.labels.indexOf(label);
  }
}

class Table {
  constructor({ packedRows, columns }, buffer, offset) {
    this.height = packedRows;
    this.columns = columns.map((column) => new Column(column, packedRows, buffer, offset));
    this.byName = new Map(this.columns.map((column) => [column.name, column]));
  }

  column(name) {
    return this.byName.get(name);
  }

  at(name, row) {
    return this.column(name).at(row);
  }

  /** The rows that have every one of these [column, text] pairs. */
  where(pairs) {
    let rows = range(0, this.height);
    for (const [name, label] of pairs) {
      const column = this.column(name);
      const place = column.placeOf(label);
      rows = rows.filter((row) => column.values[row] === place);
    }
    return rows;
  }
}

function range(start, stop) {
  const numbers = [];
  for (let number = start; number < stop; number++) numbers.push(number);
  return numbers;
}

async function unpack(base64) {
  const characters = atob(base64);
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const length = new DataView(buffer).getUint32(0, true);
  const text = new TextDecoder().decode(new Uint8Array(buffer, 8, length));
  const revive = (value) =>
    value?.packedRows === undefined ? value : new Table(value, buffer, 8 + length);
  // Tables stand at the top or in a curve. A reviver would visit every label too.
  const content = JSON.parse(text);
  for (const holder of [content, ...(content.curves ?? [])]) {
    for (const key of Object.keys(holder)) holder[key] = revive(holder[key]);
  }
  return content;
}
