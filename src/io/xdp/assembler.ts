// Just enough of an eBPF assembler for one program. An instruction takes 8 bytes:
//   0  operation    1  destination register, source register << 4    2  offset (16 bits)    4  constant (32 bits)

export type Register = `r${0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9}`;
type Operand = Register | number;

const SIZES = { 1: 0x10, 2: 0x08, 4: 0x00, 8: 0x18 };
const ARITHMETIC = { '+=': 0x07, '&=': 0x57, '<<=': 0x67, '=': 0xb7 };
const JUMPS = { '==': 0x15, '>': 0x25, '&': 0x45, '!=': 0x55, '<': 0xa5 };
const FROM_REGISTER = 0x08;
const LOAD = 0x61;
const STORE = 0x63;
const ATOMIC_ADD = 0xc3;
const TO_BIG_ENDIAN = 0xdc;
const LOAD_WIDE = 0x18;
const ALWAYS = 0x05;
const CALL = 0x85;
const EXIT = 0x95;

interface Instruction {
  readonly operation: number;
  readonly destination?: Register;
  readonly source?: Register;
  /** A label, for a jump. */
  readonly offset?: number | string;
  readonly constant?: number;
}

function withOperand(operation: number, operand: Operand): Instruction {
  return typeof operand === 'number'
    ? { operation, constant: operand }
    : { operation: operation | FROM_REGISTER, source: operand };
}

export class Assembler {
  private readonly instructions: Instruction[] = [];
  private readonly labels = new Map<string, number>();

  label(name: string): this {
    this.labels.set(name, this.instructions.length);
    return this;
  }

  set(destination: Register, operator: keyof typeof ARITHMETIC, operand: Operand): this {
    return this.add({ ...withOperand(ARITHMETIC[operator], operand), destination });
  }

  load(destination: Register, bytes: keyof typeof SIZES, source: Register, offset: number): this {
    return this.add({ operation: LOAD | SIZES[bytes], destination, source, offset });
  }

  /** Loads 2 bytes in network order. */
  loadShort(destination: Register, source: Register, offset: number): this {
    return this.load(destination, 2, source, offset).add({
      operation: TO_BIG_ENDIAN,
      destination,
      constant: 16,
    });
  }

  store(destination: Register, offset: number, bytes: keyof typeof SIZES, source: Register): this {
    return this.add({ operation: STORE | SIZES[bytes], destination, source, offset });
  }

  addAtomically(destination: Register, offset: number, source: Register): this {
    return this.add({ operation: ATOMIC_ADD, destination, source, offset });
  }

  /** Points a register at a map, or with `offset` into the first value of an array map. */
  pointAtMap(destination: Register, descriptor: number, offset?: number): this {
    // The source register says which of the two is meant.
    const source = offset === undefined ? 'r1' : 'r2';
    return this.add({ operation: LOAD_WIDE, destination, source, constant: descriptor }).add({
      operation: 0,
      constant: offset,
    });
  }

  jumpIf(destination: Register, test: keyof typeof JUMPS, operand: Operand, label: string): this {
    return this.add({ ...withOperand(JUMPS[test], operand), destination, offset: label });
  }

  jump(label: string): this {
    return this.add({ operation: ALWAYS, offset: label });
  }

  call(helper: number): this {
    return this.add({ operation: CALL, constant: helper });
  }

  exit(result: number): this {
    return this.set('r0', '=', result).add({ operation: EXIT });
  }

  assemble(): Buffer {
    const code = Buffer.alloc(this.instructions.length * 8);
    this.instructions.forEach(
      ({ operation, destination = 'r0', source = 'r0', offset = 0, constant = 0 }, index) => {
        code[index * 8] = operation;
        code[index * 8 + 1] = Number(destination[1]) | (Number(source[1]) << 4);
        code.writeInt16LE(
          typeof offset === 'number' ? offset : this.labels.get(offset)! - index - 1,
          index * 8 + 2,
        );
        code.writeInt32LE(constant, index * 8 + 4);
      },
    );
    return code;
  }

  private add(instruction: Instruction): this {
    this.instructions.push(instruction);
    return this;
  }
}
