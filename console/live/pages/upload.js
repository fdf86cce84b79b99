// Sends the files that are dropped on a patient's page or row, or picked on the page, one recording at a time.
"use strict";

const drop = document.getElementById("drop");  // the list has none
const picker = drop?.querySelector("input");
const sending = document.getElementById("sending");
const BRAINVISION_FILE = /^(.*)\.(vhdr|vmrk|eeg|dat)$/i;
const RCS_FILE = /^(RawData\w+|DeviceSettings|TimeSync|[a-z]+Log)\.json$/i;
let uploadQueue = Promise.resolve();

// Returns what a recording's files share. All RC+S files are one recording, and so are BrainVision files of one stem.
function recordingKey(file) {
  if (RCS_FILE.test(file.name)) return RCS_FILE;
  const brainVision = file.name.match(BRAINVISION_FILE);
  if (brainVision) return brainVision[1].toLowerCase();
  return file;
}

function recordingsOf(files) {
  const groups = new Map();
  for (const file of files) {
    const key = recordingKey(file);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(file);
  }
  return [...groups.values()];
}

// A file's name can be the patient's, so only its suffix is sent. RC+S files need their fixed names.
function nameToSend(file) {
  if (RCS_FILE.test(file.name)) return file.name;
  const suffix = file.name.match(/(\.fif)?\.[a-z0-9]{1,8}$/i)?.[0] ?? "";
  return `upload${suffix}`;
}

// Uploads one recording's files. It uses XMLHttpRequest, since fetch does not tell how far an upload has got.
function post(patientPath, files, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    const form = new FormData();
    files.forEach((file) => form.append("file", file, nameToSend(file)));
    request.upload.onprogress = ({loaded, total}) => onProgress(Math.floor(100 * loaded / (total || 1)));
    request.onload = () => {
      if (request.status === 202) resolve();
      else reject(new Error(problemText(request.status, request.responseText)));
    };
    request.onerror = () => reject(new Error("It did not reach the server. Try again."));
    request.open("POST", `/api${patientPath}/uploads`);
    request.setRequestHeader("X-Requested-With", "betabus");
    request.send(form);
  });
}

function showRefusal(line, name, reason) {
  line.className = "notice alert";
  line.textContent = `${name} is not uploaded. ${reason}`;
}

async function sendRecording(patientPath, files, line) {
  const name = files[0].name;
  const maxMb = Number(sending.dataset.maxMb);
  const sizeBytes = files.reduce((sum, file) => sum + file.size, 0);
  try {
    if (sizeBytes > maxMb * 1e6) {
      throw new Error(`An upload may have up to ${maxMb} MB.`);
    }
    await post(patientPath, files, (percent) => line.textContent = `Sending ${name}: ${percent} %`);
    line.remove();
    document.dispatchEvent(new Event("changed"));
  } catch (error) {
    showRefusal(line, name, error.message);
  }
}

function uploadFiles(patientPath, files, folders = []) {
  sending.querySelectorAll(".alert").forEach((line) => line.remove());
  for (const folder of folders) {
    showRefusal(sending.appendChild(element("p", "", "")), folder.name, "It is a folder: drop the files in it.");
  }
  for (const recording of recordingsOf(files)) {
    const line = sending.appendChild(element("p", "notice neutral", `Sending ${recording[0].name}…`));
    uploadQueue = uploadQueue.then(() => sendRecording(patientPath, recording, line));
  }
  sending.scrollIntoView({block: "nearest"});
  // The list goes on to the patient's page, where the results are, unless it has a refusal to show.
  if (!drop) {
    uploadQueue.then(() => {
      if (!sending.hasChildNodes()) location.assign(patientPath);
    });
  }
}

function uploadPicked() {
  uploadFiles(location.pathname, [...picker.files]);
  picker.value = "";
}

// All of a patient's page takes a drop, or a near miss would make the browser leave it to show the file.
function dropTarget(event) {
  return drop ?? event.target.closest?.(".patients tbody tr");
}

function dropFiles(target, dataTransfer) {
  const items = [...dataTransfer.items].filter((item) => item.kind === "file");
  const isFolder = (item) => item.webkitGetAsEntry()?.isDirectory;
  const files = items.filter((item) => !isFolder(item)).map((item) => item.getAsFile());
  const folders = items.filter(isFolder).map((item) => item.getAsFile());
  uploadFiles(drop ? location.pathname : target.querySelector("a").pathname, files, folders);
}

for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    const target = dropTarget(event);
    target?.classList.toggle("dragged-over", name === "dragover");
    if (target && name === "drop") dropFiles(target, event.dataTransfer);
  });
}
picker?.addEventListener("change", uploadPicked);
if (picker?.files.length) uploadPicked();  // picked while this script was still loading
addEventListener("beforeunload", (event) => {
  if (sending.querySelector(".neutral")) event.preventDefault();
});
