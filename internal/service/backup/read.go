package backup

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
)

// Verify reads a whole backup, and says what it holds or why Restore would refuse it.
func Verify(from io.Reader) (model.Inventory, error) { return read(from, &survey{}) }

// visitor is given a backup's contents in the order of the file. A batch is valid only during the call.
type visitor interface {
	fleet(model.Fleet) error
	vehicles(*vehicleBatch) error
	fences([]model.Fence) error
}

// read checks each frame, and then shows it to a visitor.
func read(from io.Reader, to visitor) (model.Inventory, error) {
	frames, err := newFrameReader(from)
	if err != nil {
		return model.Inventory{}, err
	}
	defer frames.zstd.Close()
	for p := (&parser{version: frames.version}); ; {
		k, content, err := frames.next()
		if err != nil {
			return model.Inventory{}, err
		}
		if err := p.parse(k, content); errors.Is(err, errNewerSetting) {
			return model.Inventory{}, err
		} else if err != nil {
			return model.Inventory{}, frames.damaged("%v", err)
		}
		switch k {
		case fleetFrame:
			err = to.fleet(p.fleet)
		case vehiclesFrame:
			err = to.vehicles(&p.batch)
		case fencesFrame:
			err = to.fences(p.fences)
		case endFrame:
			return p.inventory, frames.finish()
		}
		if err != nil {
			return model.Inventory{}, err
		}
	}
}

// parser unpacks frames. Sound checksums do not show that a file was written by Write, so it checks whatever
// a cluster would refuse halfway through a restore.
type parser struct {
	version uint32

	fleet  model.Fleet
	batch  vehicleBatch
	fences []model.Fence

	inventory model.Inventory
	// The rest is of the current fleet.
	lastID     []byte
	lastFence  string
	fenceCount int
}

func (p *parser) parse(k kind, content []byte) (err error) {
	s := wire.Scan(content)
	switch {
	case k == fleetFrame:
		err = p.parseFleet(&s)
	case k == vehiclesFrame && p.inventory.Fleets > 0 && p.fenceCount == 0:
		err = p.parseVehicles(&s)
	case k == fencesFrame && p.inventory.Fleets > 0:
		err = p.parseFences(&s)
	case k != endFrame:
		return fmt.Errorf("a frame of kind %q does not belong there", k)
	case scanInventory(&s) != p.inventory:
		err = errors.New("the counts in its end mark are not those of its contents")
	}
	if err == nil && s.More() {
		err = errors.New("a frame is longer than its record")
	}
	return cmp.Or(s.Err(), err)
}

func (p *parser) parseFleet(s *wire.Scanner) error {
	fleet := scanFleet(s)
	if p.version == versionWithAdded && s.More() {
		added, err := scanAdded(s)
		if err != nil {
			return err
		}
		fleet.Settings = fleet.Patched(added)
	}
	if err := cmp.Or(model.CheckFleetName(fleet.Name), fleet.Validate()); err != nil {
		return err
	}
	p.inventory.Fleets++
	if p.inventory.Fleets > model.MaxFleets {
		return fmt.Errorf("it has more than the limit of %d fleets", model.MaxFleets)
	}
	if fleet.Name <= p.fleet.Name {
		return fmt.Errorf("fleet %q is repeated or out of order", fleet.Name)
	}
	p.fleet, p.lastID, p.lastFence, p.fenceCount = fleet, nil, "", 0
	return nil
}

func (p *parser) parseVehicles(s *wire.Scanner) error {
	for p.batch.Reset(); s.More(); p.inventory.Vehicles++ {
		r, err := p.batch.scan(s)
		if err != nil {
			return fmt.Errorf("a vehicle of fleet %q: %w", p.fleet.Name, err)
		}
		if string(r.ID) <= string(p.lastID) {
			return fmt.Errorf("vehicle %q is repeated or out of order", r.ID)
		}
		p.lastID = append(p.lastID[:0], r.ID...)
	}
	return nil
}

func (p *parser) parseFences(s *wire.Scanner) error {
	for p.fences = nil; s.More(); p.inventory.Fences++ {
		fence := scanFence(s)
		if err := fence.Validate(); err != nil {
			return err
		}
		p.fenceCount++
		if p.fenceCount > model.MaxFences {
			return fmt.Errorf("fleet %q has more than the limit of %d fences", p.fleet.Name, model.MaxFences)
		}
		if fence.Name <= p.lastFence {
			return fmt.Errorf("fence %q is repeated or out of order", fence.Name)
		}
		p.fences, p.lastFence = append(p.fences, fence), fence.Name
	}
	return nil
}
