package gossip

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/go-sockaddr"
	"github.com/hashicorp/memberlist"
)

const resolveTimeout = 3 * time.Second

// An endpoint is a host, by name or IP, and a port.
type endpoint struct {
	host string
	port uint16
}

func parseEndpoint(s string, defaultPort uint16) (endpoint, error) {
	if _, err := netip.ParseAddr(s); err == nil || !strings.Contains(s, ":") {
		return endpoint{s, defaultPort}, nil
	}
	host, digits, err := net.SplitHostPort(s)
	port, badPort := strconv.ParseUint(digits, 10, 16)
	if err != nil || badPort != nil {
		return endpoint{}, fmt.Errorf("%q is not of the form host:port", s)
	}
	return endpoint{host, cmp.Or(uint16(port), defaultPort)}, nil
}

func parseSeeds(join []string, defaultPort uint16) (seeds []endpoint, err error) {
	for _, s := range join {
		s = strings.TrimSpace(s)
		if s == "" {
			continue
		}
		seed, err := parseEndpoint(s, defaultPort)
		if err != nil {
			return nil, fmt.Errorf("address to join: %w", err)
		}
		seed.host = cmp.Or(seed.host, "127.0.0.1")
		seeds = append(seeds, seed)
	}
	return seeds, nil
}

func (e endpoint) resolve(ctx context.Context) ([]netip.AddrPort, error) {
	ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", e.host)
	addrs := make([]netip.AddrPort, len(ips))
	for i, ip := range ips {
		addrs[i] = netip.AddrPortFrom(ip.Unmap(), e.port)
	}
	return addrs, err
}

// ip returns one IP of the host, of version 4 if it has one. An empty host is the unspecified address.
func (e endpoint) ip() (netip.Addr, error) {
	if e.host == "" {
		return netip.IPv4Unspecified(), nil
	}
	addrs, err := e.resolve(context.Background())
	if err != nil {
		return netip.Addr{}, err
	}
	for _, addr := range addrs {
		if addr.Addr().Is4() {
			return addr.Addr(), nil
		}
	}
	return addrs[0].Addr(), nil
}

func listen(bind string, logger *slog.Logger) (transport *memberlist.NetTransport, err error) {
	if !strings.Contains(bind, ":") {
		return nil, errors.New("the address is not of the form host:port")
	}
	at, err := parseEndpoint(bind, 0)
	if err != nil {
		return nil, err
	}
	ip, err := at.ip()
	if err != nil {
		return nil, err
	}
	for range 10 { // a port that is free for TCP may be taken for UDP
		transport, err = memberlist.NewNetTransport(&memberlist.NetTransportConfig{
			BindAddrs: []string{ip.String()}, BindPort: int(at.port), Logger: libraryLogger(logger),
		})
		if err == nil || at.port != 0 {
			break
		}
	}
	return transport, err
}

// advertised works out where others reach this process. Memberlist takes only an IP.
func advertised(cfg Config, boundPort int) (netip.AddrPort, error) {
	at, err := parseEndpoint(cmp.Or(cfg.Advertise, cfg.Bind), uint16(boundPort))
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("address to advertise: %w", err)
	}
	if bound, err := parseEndpoint(cfg.Bind, 0); err == nil {
		at.host = cmp.Or(at.host, bound.host)
	}
	ip, err := at.ip()
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("address to advertise: %w", err)
	}
	if ip.IsUnspecified() {
		ip = machineIP()
	}
	return netip.AddrPortFrom(ip, at.port), nil
}

// machineIP prefers a private address to a public one, and falls back on loopback.
func machineIP() netip.Addr {
	for _, find := range []func() (string, error){sockaddr.GetPrivateIP, sockaddr.GetPublicIP} {
		if text, err := find(); err == nil {
			if ip, err := netip.ParseAddr(text); err == nil {
				return ip
			}
		}
	}
	return netip.AddrFrom4([4]byte{127, 0, 0, 1})
}

// libraryLogger sends memberlist's log to the debug level: it calls every restart of a peer an error. What an operator
// needs to know is logged by this package.
func libraryLogger(logger *slog.Logger) *log.Logger {
	return slog.NewLogLogger(logger.Handler(), slog.LevelDebug)
}
