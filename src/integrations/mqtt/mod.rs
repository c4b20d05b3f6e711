//! Publishes the bank to an MQTT broker. It subscribes to nothing, so the broker can command nothing.

mod discovery;
mod topics;

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use packgate_message::message;
use rumqttc::{
    AsyncClient, ConnectionError, EventLoop, LastWill, MqttOptions, QoS, TlsConfiguration,
    Transport,
};
use tokio::time::{Instant, sleep};
use topics::slug;
use topics::{OFFLINE, ONLINE, Topics};

use super::Sources;
use super::retry::Retry;
use crate::access::tls;
use crate::config::integrations::{Credentials, Mqtt};
use crate::control::Service;

/// The broker sends the last will after one and a half times this.
const KEEP_ALIVE: Duration = Duration::from_secs(20);
const CONNECT_WITHIN_S: u64 = 20;
/// Only acknowledgements come in. What goes out is largest when every pack of a large bank has alarms.
const MAX_PACKET_BYTES: (usize, usize) = (1024, 1 << 20);
const MAX_QUEUED: usize = 16;
/// A connection that is thrown out sooner, as by a second gateway with the same topic, counts as a failure.
const SOUND_AFTER: Duration = Duration::from_secs(5);

pub async fn run(config: Mqtt, sources: Sources) {
    let mut retry = Retry::new(Service::Mqtt, &sources.inbox);
    let mut announced = BTreeSet::new();
    sources.until_packs_are_asked().await;
    loop {
        // A new client each time, so that no reading waits in a queue to arrive as fresh.
        let Err(error) = session(&config, &sources, &mut announced, &mut retry).await;
        let trouble = message!(
            "mqtt.cannot_publish",
            broker = config.endpoint.origin(),
            error = error.to_string()
        );
        retry.failed(trouble, Duration::ZERO).await;
    }
}

/// `announced` has the topics of the discovery messages that the broker holds.
async fn session(
    config: &Mqtt,
    sources: &Sources,
    announced: &mut BTreeSet<String>,
    retry: &mut Retry,
) -> anyhow::Result<Infallible> {
    let (client, mut connection) = AsyncClient::new(options(config)?, MAX_QUEUED);
    connection.network_options.set_connection_timeout(CONNECT_WITHIN_S);
    connection.poll().await?;
    tokio::select! {
        error = keep_up(&mut connection, retry) => Err(error.into()),
        ended = publish(&client, config, sources, announced) => ended,
    }
}

async fn keep_up(connection: &mut EventLoop, retry: &mut Retry) -> ConnectionError {
    let mut sound_at = Some(Instant::now() + SOUND_AFTER);
    loop {
        if let Err(error) = connection.poll().await {
            return error;
        }
        if sound_at.take_if(|at| Instant::now() >= *at).is_some() {
            retry.succeeded();
        }
    }
}

async fn publish(
    client: &AsyncClient,
    mqtt: &Mqtt,
    sources: &Sources,
    announced: &mut BTreeSet<String>,
) -> anyhow::Result<Infallible> {
    let retain = async |topic: String, payload: String| {
        client.publish(topic, QoS::AtLeastOnce, true, payload).await
    };
    let (topics, mut described, mut was_live) = (Topics(&mqtt.topic), None, None);
    loop {
        let config = sources.snapshots.borrow().config.clone();
        if described.replace(config.clone()).is_none_or(|old| !Arc::ptr_eq(&old, &config)) {
            let messages = discovery::messages(mqtt, &config);
            // An empty message takes a pack that has left the configuration out of Home Assistant.
            for gone in announced.iter().filter(|topic| !messages.contains_key(*topic)) {
                retain(gone.clone(), String::new()).await?;
            }
            *announced = messages.keys().cloned().collect();
            for (topic, message) in messages {
                retain(topic, message.to_string()).await?;
            }
        }
        let snapshot = sources.snapshot();
        // Not retained: a subscriber must not take the last reading of a dead gateway for a live one.
        for (topic, state) in snapshot.iter().flat_map(|snapshot| topics.states(snapshot)) {
            client.publish(topic, QoS::AtMostOnce, false, state.to_string()).await?;
        }
        let is_live = snapshot.is_some();
        if was_live.replace(is_live) != Some(is_live) {
            retain(topics.availability(), if is_live { ONLINE } else { OFFLINE }.into()).await?;
        }
        sleep(mqtt.interval).await;
    }
}

fn options(Mqtt { endpoint, topic, .. }: &Mqtt) -> anyhow::Result<MqttOptions> {
    let usual_port = if endpoint.is_encrypted() { 8883 } else { 1883 };
    let (host, port) = (endpoint.url.host().unwrap_or_default(), endpoint.url.port_u16());
    let mut options = MqttOptions::new(slug(topic), host, port.unwrap_or(usual_port));
    options
        .set_keep_alive(KEEP_ALIVE)
        .set_max_packet_size(MAX_PACKET_BYTES.0, MAX_PACKET_BYTES.1)
        .set_last_will(LastWill::new(
            Topics(topic).availability(),
            OFFLINE,
            QoS::AtLeastOnce,
            true,
        ));
    if let Some(Credentials::Password { username, password }) = &endpoint.credentials {
        options.set_credentials(username, password);
    }
    if endpoint.is_encrypted() {
        let authorities = endpoint.ca.as_deref().map(tls::authorities).transpose();
        let tls = tls::client(authorities.map_err(|cause| anyhow!(cause))?)?;
        options.set_transport(Transport::Tls(TlsConfiguration::Rustls(tls)));
    }
    Ok(options)
}
