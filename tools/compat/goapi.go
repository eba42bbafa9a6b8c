package main

import (
	"errors"
	"fmt"
	"go/types"
	"maps"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"
)

// goBreaks compares the packages that another module can import.
func goBreaks(released, current string) (breaks []string, err error) {
	before, err := publicPackages(released)
	if err != nil {
		return nil, err
	}
	after, err := publicPackages(current)
	if err != nil {
		return nil, err
	}
	for _, path := range slices.Sorted(maps.Keys(before)) {
		if after[path] == nil {
			breaks = append(breaks, path+": removed")
			continue
		}
		for _, change := range slices.Concat(incompatible(before[path], after[path]), aliasBreaks(before[path], after[path])) {
			breaks = append(breaks, path+": "+change)
		}
	}
	return breaks, nil
}

func incompatible(before, after *types.Package) (messages []string) {
	for _, change := range apidiff.Changes(before, after).Changes {
		if !change.Compatible {
			messages = append(messages, change.Message)
		}
	}
	return messages
}

// aliasBreaks compares the internal types that a package exports under an alias, with the types of their fields and
// methods. apidiff compares a type of another package by its name alone.
func aliasBreaks(before, after *types.Package) (breaks []string) {
	exposed := map[*types.TypeName]bool{}
	for _, name := range before.Scope().Names() {
		if alias, ok := before.Scope().Lookup(name).(*types.TypeName); ok && alias.Exported() && alias.IsAlias() {
			collectInternal(alias.Type(), exposed)
		}
	}
	for internal := range exposed {
		i := slices.IndexFunc(after.Imports(), func(p *types.Package) bool { return p.Path() == internal.Pkg().Path() })
		if i < 0 {
			breaks = append(breaks, internal.Type().String()+": removed")
			continue
		}
		for _, message := range incompatible(internal.Pkg(), after.Imports()[i]) {
			// A message starts with "T:", "T.Field:" or "(*T).Method:".
			subject := strings.TrimLeft(message, "(*")
			if subject[:strings.IndexAny(subject, ".:),")] == internal.Name() {
				breaks = append(breaks, internal.Pkg().Name()+"."+message)
			}
		}
	}
	slices.Sort(breaks)
	return breaks
}

// collectInternal adds the named internal types that a holder of a t can reach.
func collectInternal(t types.Type, found map[*types.TypeName]bool) {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		if t.Obj().Pkg() == nil || !isInternal(t.Obj().Pkg().Path()) || found[t.Obj()] {
			return
		}
		found[t.Obj()] = true
		collectInternal(t.Underlying(), found)
		for method := range t.Methods() {
			if method.Exported() {
				collectInternal(method.Type(), found)
			}
		}
	case *types.Struct:
		for field := range t.Fields() {
			if field.Exported() {
				collectInternal(field.Type(), found)
			}
		}
	case *types.Interface:
		for method := range t.Methods() {
			collectInternal(method.Type(), found)
		}
	case *types.Signature:
		for _, v := range slices.AppendSeq(slices.Collect(t.Params().Variables()), t.Results().Variables()) {
			collectInternal(v.Type(), found)
		}
	case *types.Map:
		collectInternal(t.Key(), found)
		collectInternal(t.Elem(), found)
	case interface{ Elem() types.Type }:
		collectInternal(t.Elem(), found)
	}
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

// publicPackages returns by path the types of a module's packages that export something to other modules.
func publicPackages(dir string) (map[string]*types.Package, error) {
	// Listing comes first, so that only those packages are compiled.
	all, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.NeedName}, "./...")
	if err != nil {
		return nil, err
	}
	var paths []string
	for _, p := range all {
		if p.Name != "main" && !isInternal(p.PkgPath) {
			paths = append(paths, p.PkgPath)
		}
	}
	loaded, err := packages.Load(&packages.Config{Dir: dir, Mode: packages.NeedName | packages.NeedTypes}, paths...)
	if err != nil {
		return nil, err
	}
	public := map[string]*types.Package{}
	for _, p := range loaded {
		if len(p.Errors) > 0 {
			return nil, fmt.Errorf("%s: %w", p.PkgPath, p.Errors[0])
		}
		if slices.ContainsFunc(p.Types.Scope().Names(), func(name string) bool { return p.Types.Scope().Lookup(name).Exported() }) {
			public[p.PkgPath] = p.Types
		}
	}
	if len(public) == 0 {
		return nil, errors.New("found no public package in " + dir)
	}
	return public, nil
}
