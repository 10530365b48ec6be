import { join } from 'node:path';
import ts from 'typescript';

/** Lists a build's exported types, one fact on each line: `SwitchOptions.io?: "batch"`. */
export function describeTypes(root) {
  const entry = join(root, 'dist/index.d.ts');
  const options = { strict: true, types: [], lib: ['lib.es2022.d.ts'], module: ts.ModuleKind.NodeNext };
  const program = ts.createProgram([entry], options);
  const checker = program.getTypeChecker();
  const isOurs = ({ declarations = [] }) =>
    declarations.every((node) => !program.isSourceFileDefaultLibrary(node.getSourceFile()));
  const isPublic = (symbol) => !symbol.name.startsWith('__@') && isOurs(symbol);
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)));
  const names = new Set(exported.map(({ name }) => name));

  function signatureFacts(path, signature) {
    const parameters = signature.parameters.flatMap((parameter, index) => {
      const mark = checker.isOptionalParameter(parameter.valueDeclaration) ? '?' : '';
      return factsOf(`${path}(${index}${mark})`, checker.getTypeOfSymbol(parameter));
    });
    return [...parameters, ...factsOf(`${path}()`, signature.getReturnType())];
  }

  function memberFacts(path, type) {
    return [
      ...type.getCallSignatures().flatMap((signature) => signatureFacts(path, signature)),
      ...checker.getIndexInfosOfType(type).flatMap((index) => factsOf(`${path}[key]`, index.type)),
      ...type
        .getProperties()
        .filter(isPublic)
        .flatMap((member) => {
          const mark = member.flags & ts.SymbolFlags.Optional ? '?' : '';
          return factsOf(`${path}.${member.name}${mark}`, checker.getTypeOfSymbol(member));
        }),
    ];
  }

  function factsOf(path, type) {
    const name = type.symbol?.name;
    if (type.isUnion()) return type.types.flatMap((member) => factsOf(path, member));
    if (['Array', 'ReadonlyArray', 'Promise'].includes(name))
      return factsOf(`${path}<${name}>`, checker.getTypeArguments(type)[0]);
    if (names.has(name) || name === 'Uint8Array') return [`${path}: ${name}`];
    if (type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)) return memberFacts(path, type);
    return [`${path}: ${checker.typeToString(type)}`];
  }

  const facts = exported.flatMap((alias) => {
    const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
    const isFunction = symbol.flags & ts.SymbolFlags.Function;
    const type = isFunction ? checker.getTypeOfSymbol(symbol) : checker.getDeclaredTypeOfSymbol(symbol);
    return memberFacts(alias.name, type);
  });
  return [...new Set(facts)].sort();
}
