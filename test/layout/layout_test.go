package layout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const (
	module = "github.com/reckon-fleet/reckon/"
	root   = "../.."
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// source is a package of the product, without its tests.
type source struct {
	imports []string // those of this module, by folder
	files   []*ast.File
}

func readProduct(t *testing.T) map[string]*source {
	packages := map[string]*source{}
	notProduct := []string{".git", "bench", "deploy", "docs", "test", "tools", "internal/testkit"}
	must(t, fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && (slices.Contains(notProduct, name) || entry.Name() == "testdata") {
			return fs.SkipDir
		}
		if !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, name), nil, parser.ParseComments)
		if err != nil {
			return err
		}
		if packages[path.Dir(name)] == nil {
			packages[path.Dir(name)] = &source{}
		}
		p := packages[path.Dir(name)]
		p.files = append(p.files, file)
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			if folder, ours := strings.CutPrefix(imported, module); ours && !slices.Contains(p.imports, folder) {
				p.imports = append(p.imports, folder)
			}
		}
		return nil
	}))
	return packages
}

// row is a line of the table of packages: the folders in its first cell, and the names in back quotes in its second.
type row struct{ folders, names []string }

func readTable(t *testing.T) (rows []row) {
	text, err := os.ReadFile(filepath.Join(root, "docs", "architecture.md"))
	must(t, err)
	_, section, _ := strings.Cut(string(text), "\n## Packages\n")
	section, _, _ = strings.Cut(section, "\n## ")
	quoted := func(cell string) (words []string) {
		for _, match := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(cell, -1) {
			words = append(words, match[1])
		}
		return words
	}
	for line := range strings.Lines(section) {
		if cells := strings.Split(line, "|"); strings.HasPrefix(line, "| `") {
			rows = append(rows, row{quoted(cells[1]), quoted(cells[2])})
		}
	}
	return rows
}

// place returns the row of a package, and its path below that row's folder.
func place(rows []row, pkg string) (index int, below string) {
	for i, r := range rows {
		for _, folder := range r.folders {
			if rest, ok := strings.CutPrefix(pkg+"/", folder+"/"); ok {
				return i, strings.TrimSuffix(rest, "/")
			}
		}
	}
	return -1, ""
}

func TestImportsPointDownTheTable(t *testing.T) {
	rows := readTable(t)
	for name, p := range readProduct(t) {
		from, _ := place(rows, name)
		for _, imported := range p.imports {
			if to, _ := place(rows, imported); to < from {
				t.Errorf("%s imports %s, which is above it in docs/architecture.md, or not there", name, imported)
			}
		}
	}
}

func TestTheTableNamesEveryPackageAndNoOther(t *testing.T) {
	rows, packages := readTable(t), readProduct(t)
	named := map[int][]string{}
	for name := range packages {
		// The parts of a package, one level further down, are its own affair.
		i, below := place(rows, name)
		first, _, _ := strings.Cut(below, "/")
		if i < 0 || first != "" && !slices.Contains(rows[i].names, first) {
			t.Errorf("docs/architecture.md does not name %s", name)
		}
		named[i] = append(named[i], first)
	}
	for i, r := range rows {
		for _, folder := range r.folders {
			if _, err := os.Stat(filepath.Join(root, folder)); err != nil {
				t.Errorf("docs/architecture.md names the folder %s: %v", folder, err)
			}
		}
		for _, name := range r.names {
			if !slices.Contains(named[i], name) {
				t.Errorf("docs/architecture.md names %s in %v, and there is no such package", name, r.folders)
			}
		}
	}
}

// The linter keeps I/O, clocks and chance out of the packages that it is told of. This holds that list to all that the
// state machines import, and adds what the linter cannot see.
func TestThePurityLintCoversAllThatStateMachinesRun(t *testing.T) {
	config, err := os.ReadFile(filepath.Join(root, ".golangci.yml"))
	must(t, err)
	clockless := regexp.MustCompile(regexp.MustCompile(`path-except: '(.*)'`).FindStringSubmatch(string(config))[1])
	var withoutIO []row
	for _, glob := range regexp.MustCompile(`\$\{base-path\}/([\w/]+)/\*\*`).FindAllStringSubmatch(string(config), -1) {
		withoutIO = append(withoutIO, row{folders: glob[1:]})
	}
	packages := readProduct(t)
	for reached := []string{"raftfsm"}; len(reached) > 0; reached = reached[1:] {
		name, p := reached[0], packages[reached[0]]
		if p == nil {
			continue
		}
		delete(packages, name)
		reached = append(reached, p.imports...)
		if i, _ := place(withoutIO, name); i < 0 || !clockless.MatchString(name+"/") {
			t.Errorf("the state machines use %s, and .golangci.yml does not hold it to be pure", name)
		}
		for _, file := range p.files {
			for node := range ast.Preorder(file) {
				if _, starts := node.(*ast.GoStmt); starts {
					t.Errorf("the state machines use %s, which starts a goroutine", name)
				}
			}
		}
	}
}

func TestTheWalksNameFunctionsThatExist(t *testing.T) {
	declared := map[string]bool{}
	for _, p := range readProduct(t) {
		for _, file := range p.files {
			for _, decl := range file.Decls {
				if f, ok := decl.(*ast.FuncDecl); ok {
					declared[ownerOf(file, f)+"."+f.Name.Name] = true
				}
			}
		}
	}
	text, err := os.ReadFile(filepath.Join(root, "docs", "architecture.md"))
	must(t, err)
	_, walks, _ := strings.Cut(string(text), "\n## Two walks through the code\n")
	walks, _, _ = strings.Cut(walks, "\n## ")
	names := regexp.MustCompile("`(\\w+\\.\\w+)`").FindAllStringSubmatch(walks, -1)
	if len(names) == 0 {
		t.Error("the walks were not found")
	}
	for _, name := range names {
		if !declared[name[1]] {
			t.Errorf("the walks name %s, and there is no such function", name[1])
		}
	}
}

// ownerOf is the type of a method's receiver, or a function's package.
func ownerOf(file *ast.File, f *ast.FuncDecl) string {
	if f.Recv != nil {
		for node := range ast.Preorder(f.Recv.List[0].Type) {
			if name, ok := node.(*ast.Ident); ok {
				return name.Name
			}
		}
	}
	return file.Name.Name
}
