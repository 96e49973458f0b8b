import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { invalid, quote } from '../../fhir/errors.ts';
import { Unreadable } from '../notices.ts';
import { ByteStream } from './byte-stream.ts';

/** Each encoding is known by its byte-order mark, or by the zeros in the ASCII that JSON and XML begin with. */
const WIDE_ENCODINGS: readonly (readonly [string, RegExp])[] = [
  ['utf-32le', /^(fffe0000|(?!00)..000000)/],
  ['utf-32be', /^(0000feff|000000(?!00)..000000)/],
  ['utf-16le', /^(fffe|(?!00)..00(?!00)..00)/],
  ['utf-16be', /^(feff|00(?!00)..00(?!00))/],
];

/** A file's bytes in an encoding that extends ASCII, so that lines and brackets can be found before it is decoded. */
export class EncodedText {
  /** Whether any part was decoded as Windows-1252 on a guess, which nothing in a file can confirm. */
  guessed = false;

  private constructor(
    readonly bytes: ByteStream,
    private readonly knownUtf8: boolean,
  ) {}

  static async of(bytes: ByteStream): Promise<EncodedText> {
    const head = (await bytes.peek(8)).toString('hex', 0, 8);
    const [wide] = WIDE_ENCODINGS.find(([, start]) => start.test(head)) ?? [];
    if (wide) return new EncodedText(new ByteStream(transcode(bytes, wide)), true);
    const marked = head.startsWith('efbbbf');
    if (marked) bytes.skip(3);
    return new EncodedText(bytes, marked);
  }

  /** Decodes a line or a document. `declared` is the encoding that its XML declaration names. */
  decode(part: Buffer, declared?: string): string {
    // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    if (declared && !this.knownUtf8 && !/^(utf|ucs|unicode|(us-)?ascii)/i.test(declared)) {
      if (!iconv.encodingExists(declared)) throw invalid(`Its encoding, ${quote(declared)}, is unknown. Use UTF-8.`);
      // As in browsers, Latin-1 is read as Windows-1252: such files mean its quotes and dashes, never control codes.
      return decodeLegacy(part, /^(iso-?8859-1|latin-?1)$/i.test(declared) ? 'windows-1252' : declared);
    }
    const text = part.toString();
    if (isUtf8(part)) return text;
    if (this.knownUtf8 || /[\u0080-\ufffc]/.test(text)) {
      const near = text.slice(Math.max(0, text.indexOf('\ufffd') - 30), text.indexOf('\ufffd') + 10);
      throw invalid(`It mixes UTF-8 with bytes of another encoding, near ${quote(near)}. Save it as UTF-8.`);
    }
    this.guessed = true;
    return decodeLegacy(part, 'windows-1252');
  }
}

function decodeLegacy(part: Buffer, encoding: string): string {
  const text = iconv.decode(part, encoding);
  if (text.includes('\ufffd')) throw invalid(`It has bytes that mean nothing in ${encoding}. Save it as UTF-8.`);
  return text;
}

async function* transcode(bytes: ByteStream, encoding: string): AsyncGenerator<Buffer> {
  const decoder = iconv.getDecoder(encoding);
  let carried = '';
  for await (const chunk of bytes) {
    const text = carried + decoder.write(chunk);
    // A chunk may end between the halves of a surrogate pair.
    carried = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : '';
    const whole = carried ? text.slice(0, -1) : text;
    const damage = whole.search(/\p{Cs}/u);
    yield Buffer.from(damage < 0 ? whole : whole.slice(0, damage));
    if (damage >= 0) throw new Unreadable(`It is not valid ${encoding.toUpperCase()}.`);
  }
}
