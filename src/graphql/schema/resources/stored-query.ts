import type { StoredResource } from '../../../service/stored-resource.ts';
import { withCopiesCounted } from '../../look-ahead.ts';
import { builder, type ObjectType } from '../builder.ts';

/** Adds the root field that reads one resource of a type by its id. */
export function queryById(name: string, type: ObjectType<StoredResource>): void {
  builder.queryField(name, (t) =>
    t.field({
      type,
      nullable: true,
      description: `One ${type.name}. Null when it is not stored, was deleted, or is beyond the token's patient.`,
      args: { id: t.arg.id({ required: true, description: `Its id, without \`${type.name}/\`.` }) },
      async resolve(_, { id }, context, info) {
        const stored = await context.service.readIfStored({ type: type.name, id });
        return stored && withCopiesCounted([stored], context, info)[0];
      },
    }),
  );
}
