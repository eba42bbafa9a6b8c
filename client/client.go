package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

// Options adjust a Client. The zero Options are fine for a server without tokens.
type Options struct {
	// Token is sent as a bearer token.
	Token string
	// HTTPClient replaces the default, for instance to trust a private certificate authority.
	HTTPClient *http.Client
	// RetryFor is how long [Fleet.Write], [Fleet.Send] and streams keep trying through a failover or an overload.
	// Zero means 30 seconds, and a negative value one try only.
	RetryFor time.Duration
}

// Client is a connection to a cluster.
type Client struct {
	base     string
	token    string
	http     *http.Client
	retryFor time.Duration
	// answered says that the address has been right at least once.
	answered atomic.Bool
}

// New returns a client of the router at a URL, or at a host:port that speaks plain HTTP. It sends nothing yet.
func New(server string, options Options) (*Client, error) {
	address := server
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.RawQuery != "" || u.Fragment != "" {
		return nil, fmt.Errorf("server %q is not an address like http://127.0.0.1:7400", server)
	}
	return &Client{
		base:     strings.TrimRight(u.String(), "/"),
		token:    options.Token,
		http:     cmp.Or(options.HTTPClient, defaultHTTPClient),
		retryFor: cmp.Or(options.RetryFor, 30*time.Second),
	}, nil
}

// defaultHTTPClient keeps more idle connections to a host than net/http's two, which concurrent callers would churn.
var defaultHTTPClient = &http.Client{Transport: &http.Transport{
	Proxy:               http.ProxyFromEnvironment,
	ForceAttemptHTTP2:   true,
	MaxIdleConnsPerHost: 64,
	IdleConnTimeout:     90 * time.Second,
	TLSHandshakeTimeout: 10 * time.Second,
}}

// Fleet is a handle on one namespace of vehicles.
type Fleet struct {
	client *Client
	path   string
}

// Fleet returns a handle on a fleet, which need not exist yet: its first report creates it.
func (c *Client) Fleet(name string) *Fleet {
	return &Fleet{client: c, path: "/v1/fleets/" + escapeSegment(name)}
}

// escapeSegment makes any text one segment of a path. "." and ".." are escaped too, or proxies would resolve them.
func escapeSegment(text string) string {
	if text == "." || text == ".." {
		return strings.Repeat("%2E", len(text))
	}
	return url.PathEscape(text)
}

// Ready returns nil if the router would serve reports and queries now, and otherwise why not.
func (c *Client) Ready(ctx context.Context) error {
	return c.call(ctx, http.MethodGet, "/readyz", nil, nil)
}

// call sends a request with in, if not nil, as its JSON body, and reads the JSON answer into out, if not nil.
func (c *Client) call(ctx context.Context, method, path string, in, out any) error {
	var body []byte
	if in != nil {
		var err error
		body, err = json.Marshal(in)
		if err != nil {
			return &Error{Code: Invalid, Message: "the request has no JSON form: " + err.Error()}
		}
	}
	answer, err := c.exchange(ctx, method, path, "application/json", body)
	if err != nil || out == nil {
		return err
	}
	return c.decode(answer, out)
}

// exchange returns the body of the answer, also when that is an error.
func (c *Client) exchange(ctx context.Context, method, path, contentType string, body []byte) ([]byte, error) {
	request, err := c.newRequest(ctx, method, path, contentType, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := c.send(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, c.unreachable(ctx, err)
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		return answer, c.refusal(response, answer)
	}
	return answer, nil
}

func (c *Client) newRequest(ctx context.Context, method, path, contentType string, body io.Reader) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, body)
	if err != nil {
		return nil, err
	}
	if request.Body != nil && request.Body != http.NoBody {
		request.Header.Set("Content-Type", contentType)
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	return request, nil
}

func (c *Client) send(request *http.Request) (*http.Response, error) {
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.unreachable(request.Context(), err)
	}
	c.answered.Store(true)
	return response, nil
}

func (c *Client) decode(answer []byte, out any) error {
	decoder := json.NewDecoder(bytes.NewReader(answer))
	decoder.UseNumber()
	if err := decoder.Decode(out); err != nil {
		return fmt.Errorf("the answer from %s is not Reckon's: %w", c.base, err)
	}
	return nil
}
