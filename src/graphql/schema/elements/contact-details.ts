import { Period } from './data-types.ts';
import { CODE, type DataType, dataType, INTEGER, many, one, TEXT } from './elements.ts';

export const HumanName: DataType = dataType(
  'HumanName',
  "One of a person's names.",
  () => ({
    use: one(CODE, 'What it is for, such as `official`, `nickname` or `maiden`.'),
    text: one(TEXT, 'The whole name, ready to show.'),
    family: one(TEXT, 'The surname.'),
    given: many(TEXT, 'First and middle names, in order.'),
    prefix: many(TEXT, 'Titles that go before it.'),
    suffix: many(TEXT, 'Titles that go after it.'),
    period: one(Period, 'When the person went by it.'),
  }),
  'text',
);

export const ContactPoint: DataType = dataType(
  'ContactPoint',
  'A telephone number, an email address or the like.',
  () => ({
    system: one(CODE, 'Which of those it is, such as `phone` or `email`.'),
    value: one(TEXT, 'The number or address.'),
    use: one(CODE, '`home`, `work`, `temp`, `old` or `mobile`.'),
    rank: one(INTEGER, 'The order to try it in, from 1.'),
    period: one(Period, 'When it worked.'),
  }),
  'value',
);

export const Address: DataType = dataType(
  'Address',
  'Where to write to someone, or to find them.',
  () => ({
    use: one(CODE, '`home`, `work`, `temp`, `old` or `billing`.'),
    type: one(CODE, '`postal`, `physical` or `both`.'),
    text: one(TEXT, 'The whole address, ready to show.'),
    line: many(TEXT, 'The lines above the city: house, street and so on.'),
    city: one(TEXT, 'The city, town or village.'),
    district: one(TEXT, 'The county or district.'),
    state: one(TEXT, 'The state or province.'),
    postalCode: one(TEXT, 'The postcode.'),
    country: one(TEXT, 'The country, by name or code.'),
    period: one(Period, 'When it applied.'),
  }),
  'text',
);
